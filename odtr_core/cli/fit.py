"""`odtr fit`. A parameter that is named like a config key overrides that key."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from odtr_core.cli import shared_flags as shared

_column = partial(typer.Option, rich_help_panel="Columns", metavar="COLUMN")
_columns = partial(_column, metavar="COLUMNS")
_question = partial(typer.Option, rich_help_panel="The question")
_survival = partial(typer.Option, rich_help_panel="A censored time")
_method = partial(typer.Option, rich_help_panel="The method")

Word = str | None
Words = list[str] | None


def fit(
    path: Annotated[
        Word,
        typer.Argument(metavar="DATA", help="A text, Excel, R, Stata, SPSS, SAS or Parquet file."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML config. Flags override it.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(
        "odtr-results"
    ),
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the question and settings; fit nothing.")
    ] = False,
    title: Annotated[
        Word, typer.Option(metavar="TEXT", help="Heads the summary and report.")
    ] = None,
    note: Annotated[Word, typer.Option(metavar="TEXT", help="Stands under the title.")] = None,
    labels: Annotated[
        Word, typer.Option(metavar="COLUMN=TEXT", help="Words for the report, as in AGE=Age.")
    ] = None,
    save_tree: Annotated[
        bool, typer.Option("--save-tree", help="Also write the simple tree, as simple-tree.odtr.")
    ] = False,
    n_jobs: shared.Jobs = None,
    scheduler: Annotated[
        Word, typer.Option(metavar="ADDRESS", help="Run the fits on this Dask scheduler.")
    ] = None,
    allow_package: shared.AllowPackage = None,
    progress: Annotated[
        bool | None, typer.Option("--progress/--no-progress", help="Progress bars. Default: shown.")
    ] = None,
    treatment: Annotated[Word, _column(help="The arm that each row received.")] = None,
    outcome: Annotated[Word, _column(help="Numbers, or labels. With --time, the status.")] = None,
    covariates: Annotated[
        Words, _columns(help="Baseline columns, as in age,sex,'BL.*'. '*' means the rest.")
    ] = None,
    where: shared.Where = None,
    exclude: Annotated[Words, _columns(help="Taken out of the covariates.")] = None,
    id: Annotated[Word, _column(help="Names each row in the output.")] = None,
    cluster: Annotated[Word, _column(help="Groups of rows that are not independent.")] = None,
    weight: Annotated[Word, _column(help="Sampling weights.")] = None,
    known_propensity: Annotated[
        Words,
        _columns(help="Each row's chance of treatment; or one column per arm, control first."),
    ] = None,
    maximize: Annotated[
        bool | None,
        _question("--maximize/--minimize", help="Is a higher outcome better? Required."),
    ] = None,
    accept: shared.Accept = None,
    control: Annotated[Word, _question(metavar="ARM", help="The control arm.")] = None,
    event: Annotated[
        Words, _question(metavar="LABELS", help="The outcome's values that are the event: 1,2.")
    ] = None,
    rule_covariates: Annotated[
        Words, _question(metavar="COLUMNS", help="Those that the rule may use. All still adjust.")
    ] = None,
    budget: Annotated[
        float | None, _question(metavar="SHARE", help="Treat at most this share, as in 0.3.")
    ] = None,
    cost: Annotated[
        Word, _question("--cost", metavar="COST", help="In outcome units: 0.05, or low=1,high=3.")
    ] = None,
    min_propensity: Annotated[
        Word,
        _question(metavar="P", help="Never advise an arm that such people got less often."),
    ] = None,
    softness: Annotated[
        float | None,
        _question(metavar="GAIN", help="Draw arms by lot, with odds of exp(gain / this)."),
    ] = None,
    exploration: Annotated[
        float | None, _question(metavar="SHARE", help="Give this share an arm at random.")
    ] = None,
    compare: Annotated[
        Words, _question(metavar="COLUMNS", help="Compare with the arms advised in each column.")
    ] = None,
    subgroups: Annotated[
        Words, _question(metavar="GROUPS", help="Prespecified, from the covariates: sex,'age>=65'.")
    ] = None,
    time: Annotated[
        Word, _survival(metavar="COLUMN", help="The time to the event, or to the last contact.")
    ] = None,
    censored: Annotated[
        Word,
        _survival(metavar="LABELS", help="Censored statuses. Default: 0, or the only other one."),
    ] = None,
    horizon: Annotated[
        float | None, _survival(metavar="TIME", help="Outcomes count up to this time. Required.")
    ] = None,
    target: Annotated[
        Word, _survival(metavar="NAME", help="rmst (default), event_free, incidence or time_lost.")
    ] = None,
    good_event: Annotated[
        bool | None,
        _survival("--good-event/--bad-event", help="Is the event welcome? Default: no."),
    ] = None,
    time_unit: Annotated[
        Word, _survival(metavar="WORD", help="Such as days, for the report.")
    ] = None,
    hazard_library: Annotated[
        Word, _survival(metavar="LEARNERS", help="Stacked for the hazard of an event.")
    ] = None,
    censoring_library: Annotated[
        Word, _survival(metavar="LEARNERS", help="Stacked for the hazard of censoring.")
    ] = None,
    library: Annotated[
        Word, _method(metavar="LEARNERS", help="A preset (default, fast), or names: glm,earth.")
    ] = None,
    outcome_library: Annotated[
        Word, _method(metavar="LEARNERS", help="Stacked for the outcome regression.")
    ] = None,
    propensity: Annotated[
        Word, _method(metavar="HOW", help="auto, randomized, 0.5, a=0.4,b=0.6, or learners.")
    ] = None,
    missingness_library: Annotated[
        Word, _method(metavar="LEARNERS", help="Stacked for the chance of a recorded outcome.")
    ] = None,
    metalearner: Annotated[
        Word, _method(metavar="NAME", help="discrete, blip, shrunk_blip or vote.")
    ] = None,
    risk: Annotated[
        Word, _method(metavar="NAME", help="r_loss, mse, cv_tmle, aipw and others.")
    ] = None,
    folds: Annotated[
        Word, _method(metavar="N", help="Default: at most 5 for default and fast, else 10.")
    ] = None,
    repeats: Annotated[
        Word, _method(metavar="N", help="Splits into folds to average. Default: the preset's.")
    ] = None,
    cross_fit: Annotated[
        bool | None,
        _method("--cross-fit/--no-cross-fit", help="Cross-fit pseudo-outcomes. Default: on."),
    ] = None,
    estimator: Annotated[
        Word, _method(metavar="NAME", help="The value estimator. Default: cv_tmle.")
    ] = None,
    interval: Annotated[Word, _method(metavar="KIND", help="corrected (default) or plain.")] = None,
    random_state: Annotated[int | None, _method("--seed", metavar="N", help="Default: 0.")] = None,
    categorical: shared.Categorical = None,
    numeric: shared.Numeric = None,
    text: shared.Text = None,
    missing_values: shared.MissingValues = None,
    encoding: shared.Encoding = None,
    separator: shared.Separator = None,
    decimal: shared.Decimal = None,
    header_line: shared.HeaderLine = None,
    skip_lines: shared.SkipLines = None,
    sheet: shared.Sheet = None,
) -> None:
    """Learn a treatment rule, value it, and write a report."""
    flags = dict(locals())
    from odtr_core.cli.analysis import analyse, preview

    shared.allow_packages(allow_package)
    if dry_run:
        preview(config, flags)
    else:
        analyse(config, flags, out, scheduler)

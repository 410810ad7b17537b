"""`odtr validate`. A parameter that is named like a config key means what it does in `odtr fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from odtr_core.cli import shared_flags as shared

_column = partial(
    typer.Option, rich_help_panel="Columns (as in the rule's study unless given)", metavar="COLUMN"
)
_columns = partial(_column, metavar="COLUMNS")
_coding = partial(typer.Option, rich_help_panel="For another outcome column than the rule's")
_method = partial(typer.Option, rich_help_panel="The method, for this study")
_learners = partial(_method, metavar="LEARNERS")

Word = str | None
Words = list[str] | None


def validate(
    rule: Annotated[Path, typer.Argument(metavar="RULE", help="A rule.odtr from `odtr fit`.")],
    path: Annotated[str, typer.Argument(metavar="DATA", help="Another study, with its outcomes.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(
        "odtr-validation"
    ),
    title: Annotated[
        Word, typer.Option(metavar="TEXT", help="Heads the summary and report.")
    ] = None,
    note: Annotated[Word, typer.Option(metavar="TEXT", help="Stands under the title.")] = None,
    n_jobs: shared.Jobs = None,
    progress: Annotated[
        bool | None, typer.Option("--progress/--no-progress", help="Progress bars. Default: shown.")
    ] = None,
    trust: Annotated[
        Words, typer.Option(metavar="TYPES", help="Further types that the rule's file may build.")
    ] = None,
    allow_package: shared.AllowPackage = None,
    accept: shared.Accept = None,
    where: shared.Where = None,
    treatment: Annotated[Word, _column(help="The arm that each row received.")] = None,
    outcome: Annotated[Word, _column(help="The outcome, or a censored time's status.")] = None,
    time: Annotated[Word, _column(help="The time to the event or to the last contact.")] = None,
    covariates: Annotated[
        Words, _columns(help="Those that adjust the estimates, beside the rule's own.")
    ] = None,
    exclude: Annotated[Words, _columns(help="Taken out of those that adjust.")] = None,
    id: Annotated[Word, _column(help="Names each row in the output.")] = None,
    cluster: Annotated[Word, _column(help="Groups of rows that are not independent.")] = None,
    weight: Annotated[Word, _column(help="Sampling weights.")] = None,
    known_propensity: Annotated[
        Words,
        _columns(help="Each row's chance of treatment; or one column per arm, control first."),
    ] = None,
    compare: Annotated[
        Words, _columns(help="Compare with the arms advised in each column.")
    ] = None,
    subgroups: Annotated[
        Words, _column(metavar="GROUPS", help="Prespecified, from the covariates: sex,'age>=65'.")
    ] = None,
    maximize: Annotated[
        bool | None, _coding("--maximize/--minimize", help="Is a higher outcome better?")
    ] = None,
    event: Annotated[
        Words, _coding(metavar="LABELS", help="The outcome's values that are the event.")
    ] = None,
    censored: Annotated[Word, _coding(metavar="LABELS", help="Censored statuses.")] = None,
    good_event: Annotated[
        bool | None, _coding("--good-event/--bad-event", help="Is a timed event welcome?")
    ] = None,
    propensity: Annotated[
        Word, _method(metavar="HOW", help="auto, randomized, 0.5, a=0.4,b=0.6, or learners.")
    ] = None,
    outcome_library: Annotated[
        Word, _learners(help="Stacked for the outcome: fast, or names.")
    ] = None,
    missingness_library: Annotated[
        Word, _learners(help="For the chance of a recorded outcome.")
    ] = None,
    hazard_library: Annotated[Word, _learners(help="For the hazards of a censored time.")] = None,
    censoring_library: Annotated[Word, _learners(help="For the hazard of censoring.")] = None,
    folds: Annotated[
        Word, _method(metavar="N", help="For the nuisances. Default: at most 5.")
    ] = None,
    estimator: Annotated[
        Word, _method(metavar="NAME", help="The value estimator. Default: cv_tmle.")
    ] = None,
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
    """Judge a saved rule on another study, without refitting it, and write a report."""
    flags = dict(locals())
    from odtr_core.cli.validating import run_validation

    shared.allow_packages(allow_package)
    run_validation(rule, flags, out, trust or [])

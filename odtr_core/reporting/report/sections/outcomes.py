"""The study's own numbers: outcomes by arm, and the differences that a paper reports."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from odtr_core.data.disclosure import FEWEST
from odtr_core.data.stages.paths import count_paths, path_words
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.measures import outcomes_of
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.wording import Numbers, p_value, people_needed
from odtr_core.reporting import figures
from odtr_core.reporting.figures.design import design
from odtr_core.reporting.figures.scales import direction, numbers_of, rule_words, value_words
from odtr_core.reporting.report.blocks import Folded, Row, Section, Table, picture
from odtr_core.reporting.report.table import RATIO, in_unit, interval_cells, mean_and_sd

_TITLE = "What the study found"
_MOST_DIFFERENCES = 28
_MOST_COMPARISONS = 8
_ENDINGS = {
    "events": "Had the event",
    "competing": "Had a competing event",
    "censored": "Censored before the horizon",
    "event_free": "Followed to the horizon without an event",
}
_NNT = (
    " The number needed to treat is how many must be treated for one better outcome or, where "
    "marked as harm, for one worse. An interval through ∞ means that there may be no effect."
)


def of_arms(found: Diagnostics) -> Section:
    result = found.evaluation
    curves = picture(
        "curves",
        "Adjusted curves under the rule and under each arm",
        "Each is for everyone in the study, and allows for the covariates and for censoring. The "
        "band is the rule's 95% interval at each point. Those at risk under the rule are the "
        "people still followed who received the arm that it advises.",
        lambda: figures.curves(found),
    )
    endings = None if result.events is None else _endings(result, result.events)
    return Section("outcomes", _TITLE, [_by_arm(result), _measures(result), curves, endings])


def of_regimes(result: SequentialEvaluation) -> Section:
    comparison, numbers = result.comparison, numbers_of(result.comparison)
    study, measures = comparison.study, _measures(result)
    paths = count_paths(study.design, study.follow_up, study.cells, comparison.codebook)
    drawn = picture(
        "design",
        "The number of people on each path",
        "Blue boxes are the arms received. People with no decision at a stage stay in the "
        "analysis, and count for every plan that they had followed until then.",
        lambda: design(paths),
    )
    found = pd.DataFrame([outcomes_of(study.people, path.rows) for path in paths])
    heading, cells = _observed(found, censored=False)
    by_path = Table(
        "outcomes",
        "Outcomes on each path through the study",
        ["Path", "People", heading],
        [
            Row(path_words(path), [f"{path.people:,}", cell if path.outcomes >= FEWEST else ""])
            for path, cell in zip(paths, cells, strict=True)
        ],
        "Later paths depend on how people responded, so compare the plans below, not these. The "
        f"outcomes of fewer than {FEWEST} people are not shown.",
    )
    by_regime = Table(
        "regimes",
        f"{value_words(comparison)} under each plan; {direction(comparison)}",
        ["", "Followers", "Estimate", "Simultaneous 95% CI"],
        [
            Row(
                rule_words(comparison, name),
                [f"{row['followers']:,.0f}", *interval_cells(numbers, row)],
            )
            for name, row in result.regimes.iterrows()
        ],
        "A plan, or embedded regime, is one that the study itself tried: one first arm for "
        "everyone, and one later arm for each group that was decided for again.",
    )
    many = len(comparison.regimes) > _MOST_COMPARISONS
    return Section(
        "outcomes",
        _TITLE,
        [
            drawn,
            by_path,
            by_regime,
            Folded("Each plan against control", [measures]) if many else measures,
            _regime_differences(result),
        ],
    )


def _by_arm(result: Evaluation) -> Table:
    comparison, numbers = result.comparison, numbers_of(result.comparison)
    heading, cells = _observed(result.by_arm, censored=result.events is not None)
    rows = [
        Row(
            comparison.arm_words(arm),
            [f"{people:,}", cell, *interval_cells(numbers, result.estimates.loc[f"all:{arm}"])],
        )
        for (arm, people), cell in zip(result.by_arm["people"].items(), cells, strict=True)
    ]
    adjusted = "Adjusted (%)" if numbers.is_rate else f"Adjusted mean{in_unit(numbers)}"
    return Table(
        "outcomes",
        f"{value_words(comparison)}, by arm; {direction(comparison)}",
        ["", "People", heading, adjusted, "95% CI"],
        rows,
        "An adjusted figure is what to expect if everyone in the study had received that arm."
        + " Counts are not weighted." * comparison.study.is_weighted,
    )


def _observed(table: pd.DataFrame, censored: bool) -> tuple[str, list[str]]:
    """A column's heading and its cells. With censoring, a plain percentage would be too low."""
    if "events" not in table:
        return "Mean (SD)", [
            mean_and_sd(row.mean, row.sd, table["sd"].max())
            + f", n = {row.outcomes:,}" * (0 < row.outcomes < row.people)
            for row in table.itertuples()
        ]
    return "Events by the horizon" if censored else "Events", [
        f"{events:,} of {size:,}" + f" ({events / size:.1%})" * (not censored) if size else ""
        for events, size in zip(table["events"], table["outcomes"], strict=True)
    ]


def _measures(result: Evaluation | SequentialEvaluation) -> Table | None:
    comparison, numbers = result.comparison, numbers_of(result.comparison)
    has_unadjusted, rows = isinstance(result, Evaluation), []
    # The chance of staying free of an event is no risk.
    of_risk = numbers.is_rate and comparison.outcome.settings.get("target") != "event_free"
    names = {
        "difference": ("Risk difference" if of_risk else "Difference") + in_unit(numbers),
        "ratio": "Risk ratio" if of_risk else "Ratio",
        "nnt": "Number needed to treat",
    }
    for (ours, theirs), block in result.measures.groupby(level=[0, 1], sort=False):
        if ours == comparison.subject and not result.tailoring_helps:
            continue
        pair = (
            rule_words(comparison, name, brief=True).removesuffix(" for everyone")
            for name in (ours, theirs)
        )
        rows.append(Row(" against ".join(pair), style="heading"))
        values = comparison.rule_values
        p = comparison.difference(values[ours].gross - values[theirs].gross, tested=True)["p_value"]
        for measure, by_method in block.groupby(level="measure", sort=False):
            adjusted, *crude = (_cells(measure, row, numbers) for _, row in by_method.iterrows())
            tested = p_value(p) if measure == "difference" else ""
            cells = [*adjusted, tested, *(crude[0] if crude else [])]
            rows.append(Row(names[measure], cells, "member"))
    if not rows:
        return None
    note = "Adjusted figures allow for the covariates, and the decision rests on them."
    if not has_unadjusted:
        note = (
            "Each plan is set against the one that keeps nearest to control. These intervals hold "
            "one at a time."
        )
    return Table(
        "effects",
        "Effects" + ", before cost" * (result.net_estimates is not None),
        ["", "Adjusted", "95% CI", "p", *["Unadjusted", "95% CI"] * has_unadjusted],
        rows,
        note + _NNT * numbers.is_rate,
    )


def _cells(measure: str, row: Mapping[str, float], numbers: Numbers) -> list[str]:
    if measure != "nnt":
        return interval_cells(RATIO if measure == "ratio" else numbers, row)
    best, worst = row["lower"], row["upper"]
    estimate = people_needed(row["estimate"]) + " (harm)" * bool(row["estimate"] < 0)
    if np.isnan(best):
        return [estimate, ""]
    first, second = people_needed(best), people_needed(worst)
    if best < 0:
        return [estimate, f"{second} to {first} (harm)"]
    if worst < 0:
        return [estimate, f"{first} (benefit) to ∞ to {second} (harm)"]
    return [estimate, f"{first} to {second}"]


def _endings(result: Evaluation, counts: pd.DataFrame) -> Table:
    sizes = result.by_arm["people"]
    rows = [
        Row(
            _ENDINGS[name],
            [f"{n:,} ({n / size:.0%})" for n, size in zip(column, sizes, strict=True)],
        )
        for name, column in counts.items()
        if name != "competing" or column.any()
    ]
    return Table(
        "follow-up",
        "How follow-up ended, up to the horizon, by arm received",
        ["", *map(result.comparison.arm_words, counts.index)],
        [Row("People", [f"{size:,}" for size in sizes], "subject"), *rows],
        "Events after the horizon are not counted. These shares make no allowance for censoring, "
        "so read chances from the curves.",
    )


def _regime_differences(result: SequentialEvaluation) -> Folded | None:
    """None if there are none, or more than a page should hold."""
    comparison, numbers, rows = result.comparison, numbers_of(result.comparison), []
    count = len(comparison.regimes)
    if not 0 < count * (count - 1) // 2 <= _MOST_DIFFERENCES:
        return None
    for regime, others in result.regime_differences.groupby(level=0, sort=False):
        rows.append(Row(rule_words(comparison, regime), style="heading"))
        rows += [
            Row(
                f"minus {rule_words(comparison, other, brief=True)}",
                interval_cells(numbers, row),
                "member",
            )
            for (_, other), row in others.iterrows()
        ]
    caption = f"Differences between the plans{in_unit(numbers)}"
    table = Table("regime-differences", caption, ["", "Difference", "Simultaneous 95% CI"], rows)
    return Folded("The plans against each other", [table])

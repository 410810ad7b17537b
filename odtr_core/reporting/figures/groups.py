"""Effects by baseline risk and in prespecified subgroups."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import pandas as pd
from matplotlib.figure import Figure

from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics import Diagnostics, group_wording
from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.inference.wording import numbers_for
from odtr_core.reporting.figures.canvas import BLUE, GREY, label, name_scale, panels, styled
from odtr_core.reporting.figures.forests import forest
from odtr_core.reporting.figures.scales import Result, direction, effect_words, factor, needed

Headed: TypeAlias = tuple[str, pd.DataFrame]  # A heading and its rows, indexed by their words.

_QUARTERS = {1: "Lowest quarter", 2: "Second", 3: "Third", 4: "Highest quarter"}
_HELD_OUT = "a cross-validated evaluation"


@styled
def risk_groups(result: Result) -> Figure:
    """Each arm's effect in quarters of held-out baseline risk, with 95% intervals."""
    found = as_diagnostics(result)
    return _effects(found.comparison, list(quarters_by_arm(found)))


@styled
def prespecified_subgroups(result: Result) -> Figure:
    """The effects in the subgroups that were given to `diagnose`, with 95% intervals."""
    found = as_diagnostics(result)
    return _effects(found.comparison, list(prespecified_by_arm(found)))


@styled
def risk_calibration(result: Result) -> Figure:
    """The observed outcome against the held-out prediction, in quarters of baseline risk."""
    found = as_diagnostics(result)
    comparison, (_, table) = found.comparison, next(quarters_by_arm(found))
    rows, unit = factor(comparison) * table, " (%)" * comparison.outcome.is_rate
    predicted = f"Predicted: {comparison.outcome.person_words}{unit}"
    figure, (axes,) = panels([""], 2.8, predicted, f"Observed{unit}")
    middle = float(rows["predicted"].mean())
    axes.axline((middle, middle), slope=1, color=GREY, linestyle="--", linewidth=1)
    axes.vlines(rows["predicted"], rows["observed_lower"], rows["observed_upper"], BLUE)
    axes.plot(rows["predicted"], rows["observed"], "o", color=BLUE, ms=5)
    axes.grid()
    return figure


def quarters_by_arm(found: Diagnostics) -> Iterator[Headed]:
    comparison, table = found.comparison, needed(found.risk_groups, "risk groups", _HELD_OUT)
    for arm in comparison.study.arms.labels[1:]:
        heading = group_wording.risk_words(comparison).capitalize()
        heading += f": {comparison.arm_words(arm)}" * (comparison.study.n_arms > 2)
        yield heading, table.xs(arm, level="arm").rename(index=_QUARTERS)


def prespecified_by_arm(found: Diagnostics) -> Iterator[Headed]:
    comparison = found.comparison
    table = needed(found.prespecified_subgroups, "prespecified subgroups", "diagnose(subgroups=)")
    for arm in comparison.study.arms.labels[1:]:
        for each in found.subgroupings:
            heading = group_wording.subgroup_words(comparison, each)
            heading += f": {comparison.arm_words(arm)}" * (comparison.study.n_arms > 2)
            rows = table.xs(arm, level="arm").loc[each.name]
            words = [comparison.codebook.value(each.name, group) for group in rows.index]
            yield heading, rows.set_axis(words)


def _effects(comparison: RuleComparison, blocks: Sequence[Headed]) -> Figure:
    names: list[str] = []
    headings, tables = [], []
    for heading, rows in blocks:
        headings.append(len(names))
        names += [
            heading,
            *(
                label(group, 25, 1) + f" (n = {n:,.0f})" * (n >= 0)
                for group, n in rows["n"].items()
            ),
        ]
        tables += [rows.iloc[:0].reindex([""]), rows]
    colours = [BLUE] * len(names)
    figure, axes = forest(numbers_for(comparison), pd.concat(tables), names, colours, compact=True)
    for place in headings:
        axes.get_yticklabels()[place].set_fontweight("bold")
    axes.axvline(0, color=GREY, linewidth=1)
    control = comparison.arm_words(comparison.study.arms.labels[0])
    words = effect_words(comparison, f"Effect against {control}")
    name_scale(axes, f"{words}; {direction(comparison)}")
    return figure

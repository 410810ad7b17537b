"""What follows from ranking people by their predicted benefit."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.reporting.figures.canvas import BLUE, GREY, INK, colour_of, label, panels, styled
from odtr_core.reporting.figures.scales import (
    Result,
    direction,
    effect_words,
    factor,
    needed,
    value_words,
)

_HELD_OUT = "a cross-validated evaluation"


@styled
def toc(result: Result) -> Figure:
    """The effect among those ranked highest, minus the average, with pointwise 95% intervals."""
    found = as_diagnostics(result)
    comparison, table = found.comparison, needed(found.toc, "TOC curve", _HELD_OUT)
    arms = comparison.study.arms.labels[1:]
    figure, grid = panels(
        list(map(comparison.arm_words, arms)),
        2.8,
        "Share of people, taken in order of predicted benefit",
        f"{effect_words(comparison, 'Their effect minus the average')}; {direction(comparison)}",
    )
    for place, (arm, axes) in enumerate(zip(arms, grid, strict=True), 1):
        _band(axes, factor(comparison) * table.xs(arm, level="arm"), colour_of(place))
        axes.axhline(0, color=GREY, linewidth=1)
    return figure


@styled
def quantile_effects(result: Result) -> Figure:
    """The estimated effect in each group by predicted benefit, beside what was predicted."""
    found = as_diagnostics(result)
    comparison, table = found.comparison, needed(found.quantile_effects, "quantiles", _HELD_OUT)
    arms = comparison.study.arms.labels[1:]
    figure, grid = panels(
        list(map(comparison.arm_words, arms)),
        3.0,
        "Equal groups, from least predicted benefit to most",
        f"{effect_words(comparison)}; {direction(comparison)}",
    )
    for place, (arm, axes) in enumerate(zip(arms, grid, strict=True), 1):
        rows, colour = factor(comparison) * table.xs(arm, level="arm"), colour_of(place)
        axes.axhline(0, color=GREY, linewidth=1)
        axes.vlines(rows.index, rows["lower"], rows["upper"], colour, linewidth=1.6)
        axes.plot(rows["estimate"], "o", color=colour, label="Estimated, with 95% CI")
        if rows["predicted"].notna().any():
            beside = rows.index + 0.12
            axes.plot(beside, rows["predicted"], "D", color=INK, mfc="w", ms=5, label="Predicted")
        axes.set(xticks=rows.index, xlim=(0.5, len(rows) + 0.5))
        axes.grid(axis="y")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@styled
def budget_curve(result: Result) -> Figure:
    """The value, after any cost, of treating those who gain most, against choosing at random."""
    found = as_diagnostics(result)
    comparison, policy = found.comparison, found.comparison.value_estimator.policy
    table = needed(found.budget_curve, "budget curve", f"{_HELD_OUT} of a rule with blips")
    table, control = (
        factor(comparison) * table,
        comparison.arm_words(comparison.study.arms.labels[0]),
    )
    figure, (axes,) = panels(
        [""],
        3.1,
        label(f"Budget: the largest share that may leave {control}", 80),
        f"{value_words(comparison)}{', after cost' * bool(policy.cost.any())}; "
        + direction(comparison),
    )
    _band(axes, table, BLUE, "To those who gain most")
    axes.plot(table["random"], "--", color=INK, linewidth=1.2, label="At random")
    if policy.budget is not None:
        axes.axvline(policy.budget, color=GREY, linestyle=":", label="This budget")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _band(axes: Axes, rows: pd.DataFrame, colour: str, name: str = "") -> None:
    axes.fill_between(rows.index, rows["lower"], rows["upper"], color=colour, alpha=0.16, lw=0)
    axes.plot(rows["estimate"], color=colour, label=name)
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")

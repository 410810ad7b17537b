"""Estimates with their intervals, one to a line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from odtr_core.errors import ODTRError, suggestion
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.inference.wording import Numbers, numbers_for
from odtr_core.reporting.figures.canvas import (
    BLUE,
    GREY,
    INK,
    WIDE_ONLY,
    canvas,
    label,
    name_scale,
    styled,
)
from odtr_core.reporting.figures.scales import (
    Comparison,
    Result,
    direction,
    effect_words,
    factor,
    numbers_of,
    rule_words,
    value_words,
)

_MOST_SUBGROUP_LINES = 30


def values(result: Result) -> Figure:
    """The mean outcome under each rule, before any cost, with 95% intervals."""
    found = as_diagnostics(result)
    return means(found.comparison, found.evaluation.estimates)


def effects(result: Result) -> Figure:
    """The rule minus each other choice, and each arm's average effect, with 95% intervals."""
    found = as_diagnostics(result)
    comparison, table = found.comparison, found.evaluation.effects
    control, *arms = map(comparison.arm_words, comparison.study.arms.labels)
    averages = table.set_axis([f"Average effect: {arm} minus {control}" for arm in arms])
    return differences(comparison, found.evaluation.contrasts, averages)


@styled
def means(comparison: Comparison, table: pd.DataFrame) -> Figure:
    names = [rule_words(comparison, name) for name in table.index]
    figure, axes = forest(numbers_of(comparison), table, names, [BLUE] + [INK] * (len(names) - 1))
    name_scale(axes, f"{value_words(comparison)}; {direction(comparison)}")
    return figure


@styled
def differences(
    comparison: Comparison, contrasts: pd.DataFrame, more: pd.DataFrame | None = None
) -> Figure:
    """The rows of `more` follow, under the words of its index."""
    names = [f"Rule minus {rule_words(comparison, name, brief=True)}" for name in contrasts.index]
    names = [name.replace("minus As observed", "minus observed") for name in names]
    others = [] if more is None else list(more.index)
    colours = [BLUE] * len(names) + [INK] * len(others)
    table = pd.concat([contrasts, more])
    figure, axes = forest(numbers_of(comparison), table, names + others, colours)
    axes.axvline(0, color=GREY, linewidth=1)
    name_scale(axes, f"{effect_words(comparison, 'Difference')}; {direction(comparison)}")
    return figure


@styled
def subgroups(result: Result, covariates: Sequence[str] | None = None, arm: Any = None) -> Figure:
    """Exploratory effects within subgroups, with 95% intervals. The dashed line is the average.

    Args:
        covariates: which to show; else as many as fit, those most related to the blip first.
        arm: the arm to compare with control; else the first.
    """
    found = as_diagnostics(result)
    comparison, arms = found.comparison, found.comparison.study.arms
    arm = arms.labels[1 if arm is None else arms.position(arm, "arm")]
    if arm == arms.labels[0]:
        raise ODTRError(f'"{arm}" is control. Name an arm to compare with it.')
    table = found.subgroups[found.subgroups.index.isin([arm], level="arm")].droplevel("arm")
    if table.empty:
        raise ODTRError("No covariate varies, so there are no subgroups to show.")
    names: list[str] = []
    headings, blocks = [], []
    for covariate in _chosen(found, table, covariates):
        groups = table.loc[covariate]
        headings.append(len(names))
        names += [
            comparison.codebook.column(covariate),
            *(
                f"{label(comparison.codebook.value(covariate, group), 25, 1)} (n = {n:,})"
                for group, n in groups["n"].items()
            ),
        ]
        blocks += [groups.iloc[:0].reindex([""]), groups]
    figure, axes = forest(
        numbers_for(comparison), pd.concat(blocks), names, [BLUE] * len(names), compact=True
    )
    for place in headings:
        axes.get_yticklabels()[place].set_fontweight("bold")
    average = factor(comparison) * found.evaluation.effects.loc[arm, "estimate"]
    axes.axvline(0, color=GREY, linewidth=1)
    axes.axvline(average, color=BLUE, linewidth=1, linestyle="--")
    words = effect_words(
        comparison, " minus ".join(map(comparison.arm_words, (arm, arms.labels[0])))
    )
    name_scale(axes, f"{words}; {direction(comparison)}")
    axes.set_title("Exploratory", color=GREY)
    return figure


def _chosen(found: Diagnostics, table: pd.DataFrame, wanted: Sequence[str] | None) -> list[str]:
    names = table.index.unique("covariate")
    if wanted is not None:
        wanted = [wanted] if isinstance(wanted, str) else list(wanted)
        for name in wanted or [""]:
            if name not in names:
                raise ODTRError(f'"{name}" has no subgroups. {suggestion(name, names)}')
        return wanted
    ranked = []
    if (sizes := found.importance) is not None:
        ranked = list(sizes["correlation"].abs().sort_values(ascending=False, kind="stable").index)
    return as_many_as_fit(table, ranked)


def as_many_as_fit(table: pd.DataFrame, ranked: Sequence[str] = ()) -> list[str]:
    """Of one arm's subgroups: the covariates that are `ranked`, then the rest in their order."""
    counts = table.groupby(level="covariate", sort=False)["estimate"].agg(["size", "count"])
    counts = counts.loc[
        [name for name in dict.fromkeys([*ranked, *counts.index]) if name in counts.index]
    ]
    if (comparable := counts["count"] > 1).any():
        counts = counts[comparable]
    return list(counts.index[(counts["size"] + 1).cumsum() <= _MOST_SUBGROUP_LINES])


def forest(
    numbers: Numbers,
    table: pd.DataFrame,
    names: list[str],
    colours: list[str],
    compact: bool = False,
) -> tuple[Figure, Axes]:
    lines = np.arange(len(table))
    shown = [label(name, 42, 1) if compact else label(name, 32, 4) for name in names]
    line_height = 0.22 if compact else max(0.3, 0.24 + 0.16 * max(n.count("\n") for n in shown))
    figure, axes = canvas(0.75 + 0.3 * compact + line_height * len(table))
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy(dtype=float).T
    scale = 100.0 if numbers.is_rate else 1.0
    axes.hlines(lines, scale * lower, scale * upper, colours, linewidth=1.6)
    axes.scatter(scale * estimate, lines, 26, colours, zorder=3)
    axes.set_yticks(lines, shown)
    axes.set_ylim(len(table) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="x")
    axes.spines["left"].set_visible(False)
    for line, size in enumerate(table["n"] if compact else np.full(len(table), np.nan)):
        if np.isnan(estimate[line]):
            text = "" if np.isnan(size) else "too few"
        else:
            low, high = numbers.number(lower[line]), numbers.number(upper[line])
            text = numbers.number(estimate[line])
            text += "" if np.isnan(lower[line]) else f" ({low} to {high})"
        beside = axes.text(1.03, line, text, transform=axes.get_yaxis_transform(), va="center")
        # The tables have the numbers too, but an empty line needs its reason.
        beside.set(size=8.5, gid=None if np.isnan(estimate[line]) else f"{WIDE_ONLY}-{line}")
    return figure, axes

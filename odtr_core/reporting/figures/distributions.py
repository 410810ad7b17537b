"""Histograms of people, and bars of covariates and candidates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from odtr_core.arrays import Matrix, Vector
from odtr_core.data.disclosure import FEWEST, outwards
from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.reporting.figures.canvas import (
    BLUE,
    GREY,
    INK,
    canvas,
    colour_of,
    label,
    name_scale,
    panels,
    styled,
)
from odtr_core.reporting.figures.scales import Result, direction, effect_words, factor, needed

_BINS = 41
_MOST_BARS = 15
_MOST_ROWS = 50_000
_FITTED = "an evaluation of an ODTRSuperLearner"


@styled
def blips(result: Result) -> Figure:
    """The rule's predicted effects in the study, coloured by the arm that it gives."""
    found = as_diagnostics(result)
    comparison, model, study = found.comparison, found.evaluation.model, found.comparison.study
    rows = np.random.default_rng(comparison.seed).permutation(len(study.y))[:_MOST_ROWS]
    if model is None:
        given = None if comparison.held_out_rules is None else comparison.held_out_rules.blips
        predicted, chances = (
            None if given is None else given[0][rows],
            comparison.rule_value.rule[rows],
        )
    else:
        advice = model.rule_.advise_encoded(study.X[rows])
        predicted, chances = advice.blips, advice.probabilities
    predicted = needed(predicted, "blips", "a rule that predicts effects, which a vote does not")
    predicted = study.outcome.sign * factor(comparison) * predicted
    control, *arms = labels = comparison.codebook.arms(study.arms).labels
    words = effect_words(comparison, f'Predicted effect against "{control}"')
    figure, grid = panels(
        [f'"{arm}"' for arm in arms], 2.8, f"{words}; {direction(comparison)}", "Share of people"
    )
    # The most extreme few join the end bars, so that no bar or axis shows where one person lies.
    ordered, rank = np.sort(predicted, axis=0), min(FEWEST - 1, (len(predicted) - 1) // 2)
    predicted = np.clip(predicted, ordered[rank], ordered[-1 - rank])
    low, high = outwards(min(predicted.min(), 0), max(predicted.max(), 0))
    width = (high - low) / (_BINS - 2) or 0.01
    edges = width * (np.floor(low / width) - 1 + np.arange(_BINS + 1))  # One edge is at zero.
    shares = chances * (study.weights[rows] / study.weights[rows].sum())[:, None]
    for effects, axes in zip(predicted.T, grid, strict=True):
        _stacked(axes, effects, shares, edges)
        axes.axvline(0, color=INK, linewidth=1)
    given_arms = np.flatnonzero(shares.any(axis=0))
    _legend(figure, {int(arm): f'Given "{labels[arm]}"' for arm in given_arms})
    return figure


@styled
def overlap(result: Result) -> Figure:
    """The probability of receiving each arm, among those who did receive it and the others."""
    comparison = as_diagnostics(result).comparison
    rows, labels = (
        comparison.value_estimator.rows,
        comparison.codebook.arms(comparison.study.arms).labels,
    )
    arms = [1] if len(labels) == 2 else list(range(len(labels)))
    which = f'"{labels[1]}"' if len(arms) == 1 else "the arm"
    figure, grid = panels(
        [f'"{labels[arm]}"' for arm in arms],
        2.5,
        f"Probability of receiving {which}",
        "Share of the group",
    )
    edges = np.linspace(0, 1, _BINS + 1)
    for arm, axes in zip(arms, grid, strict=True):
        for side, at in ((1, rows.treatment == arm), (-1, rows.treatment != arm)):
            shares = rows.weights[at] / rows.weights[at].sum()
            heights = np.histogram(rows.propensity[at, arm], edges, weights=shares)[0]
            axes.stairs(side * heights, edges, fill=True, color=colour_of(side > 0))
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_xlim(0, 1)
        axes.yaxis.set_major_formatter(lambda share, _: f"{abs(share) * 100:g}%")
    _legend(figure, {1: f"Received {which} (above)", 0: "Did not (below)"})
    return figure


@styled
def importance(result: Result) -> Figure:
    """How far the rule moves when a covariate is shuffled, for the 15 that move it most."""
    found = as_diagnostics(result)
    comparison, table = found.comparison, needed(found.importance, "importance", _FITTED)
    table = table.rename(index=comparison.codebook.label)
    if table["blip_change"].isna().any():
        return _bars(100 * table["advice_changed"], "People whose advice changes (%)")
    words = effect_words(comparison, "Typical change in the predicted effect")
    return _bars(factor(comparison) * table["blip_change"], words)


@styled
def weights(result: Result) -> Figure:
    """The weights of the 15 heaviest candidates."""
    model = needed(as_diagnostics(result).evaluation.model, "candidates", _FITTED)
    return _bars(model.weights_.sort_values(ascending=False, kind="stable"), "Weight")


def _bars(sizes: pd.Series, words: str) -> Figure:
    sizes = sizes[sizes > 0].head(_MOST_BARS) if sizes.any() else sizes.head(_MOST_BARS)
    figure, axes = canvas(0.75 + 0.24 * len(sizes))
    axes.barh(range(len(sizes)), sizes, 0.65, color=BLUE)
    axes.set_yticks(range(len(sizes)), [label(name, 40, 1) for name in sizes.index])
    axes.set_ylim(len(sizes) - 0.4, -0.6)
    name_scale(axes, words)
    axes.set_xlim(left=0)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    return figure


def _stacked(axes: Axes, values: Vector, shares: Matrix, edges: Vector) -> None:
    below = np.zeros(_BINS)
    for arm, arm_shares in enumerate(shares.T):
        above = below + np.histogram(values, edges, weights=arm_shares)[0]
        axes.stairs(above, edges, baseline=below, fill=True, color=colour_of(arm), linewidth=0)
        below = above
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])


def _legend(figure: Figure, names: dict[int, str]) -> None:
    """`names` are by the arm whose colour they take."""
    columns = 2 if len(names) in (1, 2, 4) else 3
    patches = [Patch(color=colour_of(arm)) for arm in names]
    shown = [label(name, 72 // columns) for name in names.values()]
    figure.legend(patches, shown, loc="outside upper center", ncols=columns)

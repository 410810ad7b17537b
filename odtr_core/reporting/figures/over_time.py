"""Adjusted survival or incidence curves."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.reporting.figures.canvas import INK, WIDTH, Canvas, colour_of, label, styled
from odtr_core.reporting.figures.scales import Result, needed, rule_words

_EVERY = 10  # Every tenth time of a curve is a round one, and shows the numbers at risk.
_LINE = 0.2  # Inches.


@styled
def curves(result: Result) -> Figure:
    """For a censored time: the adjusted curve under the rule and each arm, with numbers at risk."""
    found = as_diagnostics(result)
    comparison = found.comparison
    table = needed(found.evaluation.curves, "curves", "a cross-validated, censored outcome")
    names = list(table.index.unique("rule"))
    below = _LINE * (len(names) + 1)
    figure = Canvas(figsize=(WIDTH, 3.6 + below), layout="constrained")
    axes, counts = figure.subplots(2, height_ratios=[3.2, below], sharex=True)
    for place, name in enumerate(names):
        curve = table.xs(name, level="rule")
        colour = colour_of(place - 1) if place else INK
        style = {"linestyle": "--", "zorder": 3} if not place else {}
        axes.plot(
            curve["estimate"], color=colour, label=label(rule_words(comparison, name)), **style
        )
        if not place:
            axes.fill_between(
                curve.index, curve["lower"], curve["upper"], color=INK, alpha=0.1, lw=0
            )
        shown = curve["at_risk"].iloc[[*range(0, len(curve) - 1 - _EVERY // 2, _EVERY), -1]]
        for time, count in shown.items():
            counts.text(time, place, f"{count:,}", ha="center", va="center", fontsize=8.5)
    across, up = comparison.outcome.curve_words
    horizon = shown.index[-1]
    axes.set(xlabel=label(across, 80), ylabel=label(up, 36), xticks=shown.index, ylim=(0, None))
    axes.set_xlim(-0.05 * horizon, 1.04 * horizon)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_formatter("{x:,.6g}")
    axes.tick_params(labelbottom=True)
    axes.grid(axis="y")
    figure.legend(loc="outside upper center", ncols=min(len(names), 3))
    counts.set_yticks(
        range(len(names)),
        [label(rule_words(comparison, n).removesuffix(" for everyone"), 26, 1) for n in names],
    )
    counts.set_ylim(len(names) - 0.5, -0.5)
    counts.set_title("Number at risk", loc="left")
    counts.tick_params(length=0, labelbottom=False, labelsize=8.5)
    counts.spines[:].set_visible(False)
    return figure

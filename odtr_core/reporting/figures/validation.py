"""A fitted rule's predictions against another study."""

from matplotlib.figure import Figure

from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.inference.validation.result import Validation
from odtr_core.reporting.figures.canvas import GREY, colour_of, panels, styled
from odtr_core.reporting.figures.scales import Result, factor, needed


@styled
def calibration(result: Result) -> Figure:
    """The observed outcome under each arm against the predicted, in fifths of the prediction."""
    evaluation = as_diagnostics(result).evaluation
    groups = evaluation.outcome_groups if isinstance(evaluation, Validation) else None
    table = needed(groups, "calibration of outcomes", "the validation of a rule with blips")
    comparison, arms = evaluation.comparison, evaluation.comparison.study.arms.labels
    outcome, unit = comparison.outcome, " (%)" * comparison.outcome.is_rate
    figure, grid = panels(
        [f"Under {comparison.arm_words(arm)}" for arm in arms],
        3.3,
        f"Predicted: {outcome.person_words}{unit}",
        f"Observed{unit}",
    )
    for place, (arm, axes) in enumerate(zip(arms, grid, strict=True)):
        rows, colour = factor(comparison) * table.xs(arm, level="arm"), colour_of(place)
        middle = float(rows["predicted"].mean())
        axes.axline((middle, middle), slope=1, color=GREY, linestyle="--", linewidth=1)
        axes.vlines(rows["predicted"], rows["lower"], rows["upper"], colour, linewidth=1.6)
        axes.plot(rows["predicted"], rows["estimate"], "o", color=colour, ms=5)
        axes.grid()
    return figure

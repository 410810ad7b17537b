"""The figures, drawn with matplotlib. `odtr_core.plots` makes them public."""

from odtr_core.reporting.figures.distributions import blips, importance, overlap, weights
from odtr_core.reporting.figures.forests import effects, subgroups, values
from odtr_core.reporting.figures.over_time import curves
from odtr_core.reporting.figures.rankings import budget_curve, quantile_effects, toc
from odtr_core.reporting.figures.validation import calibration

__all__ = [
    "blips",
    "budget_curve",
    "calibration",
    "curves",
    "effects",
    "importance",
    "overlap",
    "quantile_effects",
    "subgroups",
    "toc",
    "values",
    "weights",
]

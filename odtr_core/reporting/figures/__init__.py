"""The figures, drawn with matplotlib. `odtr_core.plots` makes them public."""

from odtr_core.reporting.figures.curves import budget_curve, quantile_effects, toc
from odtr_core.reporting.figures.distributions import blips, importance, overlap, weights
from odtr_core.reporting.figures.forests import effects, subgroups, values

__all__ = [
    "blips",
    "budget_curve",
    "effects",
    "importance",
    "overlap",
    "quantile_effects",
    "subgroups",
    "toc",
    "values",
    "weights",
]

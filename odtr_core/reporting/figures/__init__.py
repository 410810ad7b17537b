"""The figures, drawn with matplotlib. `odtr_core.plots` makes them public."""

from odtr_core.reporting.figures.assumptions import balance
from odtr_core.reporting.figures.distributions import blips, importance, overlap, weights
from odtr_core.reporting.figures.forests import effects, subgroups, values
from odtr_core.reporting.figures.groups import prespecified_subgroups, risk_calibration, risk_groups
from odtr_core.reporting.figures.over_time import curves
from odtr_core.reporting.figures.rankings import budget_curve, quantile_effects, toc
from odtr_core.reporting.figures.validation import calibration

__all__ = [
    "balance",
    "blips",
    "budget_curve",
    "calibration",
    "curves",
    "effects",
    "importance",
    "overlap",
    "prespecified_subgroups",
    "quantile_effects",
    "risk_calibration",
    "risk_groups",
    "subgroups",
    "toc",
    "values",
    "weights",
]

"""The report's figures.

Each takes an `Evaluation` or its `Diagnostics`, and returns a matplotlib `Figure` that pyplot
knows nothing of. One that does not apply to the result raises `ODTRError`.
"""

from odtr_core.plots.curves import budget_curve, quantile_effects, toc
from odtr_core.plots.distributions import blips, importance, overlap, weights
from odtr_core.plots.forests import effects, subgroups, values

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

"""The report's figures.

Each takes an `Evaluation` or its `Diagnostics`, and returns a matplotlib `Figure` that pyplot
knows nothing of. One that does not apply to the result raises `ODTRError`.
"""

from odtr_core.reporting.figures import (
    balance,
    blips,
    budget_curve,
    calibration,
    curves,
    effects,
    importance,
    overlap,
    prespecified_subgroups,
    quantile_effects,
    risk_calibration,
    risk_groups,
    subgroups,
    toc,
    values,
    weights,
)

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

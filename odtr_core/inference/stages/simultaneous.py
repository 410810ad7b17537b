"""Intervals that hold for several estimates at once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from odtr_core.inference.estimates import LEVEL, Estimate
from odtr_core.inference.units import Units

_DRAWS = 200_000  # The critical value is then good to about 0.004.


def critical_value(estimates: list[Estimate], units: Units | None) -> float:
    """The 95% point of the largest of normal deviates that are correlated as the errors are."""
    errors = np.array([estimate.errors for estimate in estimates])
    if units is not None:
        errors = np.array([np.bincount(units.of, each) for each in errors])
    errors = errors - errors.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(errors, axis=1)
    if not (norms > 0).any():
        return float(ndtri((1 + LEVEL) / 2))
    errors = errors[norms > 0] / norms[norms > 0, None]
    # Regimes that share paths make the correlation singular, so it has no Cholesky factor.
    variances, axes = np.linalg.eigh(errors @ errors.T)
    factor = (axes * np.sqrt(np.maximum(variances, 0)))[:, variances > 1e-10]
    rng = np.random.default_rng(0)
    largest = np.concatenate(
        [
            np.abs(rng.standard_normal((_DRAWS // 20, factor.shape[1])) @ factor.T).max(axis=1)
            for _ in range(20)
        ]
    )
    return float(np.quantile(largest, LEVEL))


def simultaneous(estimates: Mapping[str, Estimate], units: Units | None) -> pd.DataFrame:
    """A row for each estimate. With 95% confidence, every interval holds its true value."""
    level = 2 * ndtr(critical_value(list(estimates.values()), units)) - 1 if estimates else LEVEL
    rows = [each.interval(units, level=level) for each in estimates.values()]
    return pd.DataFrame(rows, list(estimates), ["estimate", "se", "lower", "upper"], dtype=float)

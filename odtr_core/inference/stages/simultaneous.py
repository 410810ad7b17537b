"""Intervals that hold for several estimates at once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from odtr_core.inference.clusters import Clusters
from odtr_core.inference.estimates import LEVEL, Estimate

_DRAWS = 200_000  # The critical value is then good to about 0.004.


def critical_value(estimates: list[Estimate], clusters: Clusters | None) -> float:
    """The 95% point of the largest |error / standard error|, given the errors' correlation."""
    errors = np.array([estimate.errors for estimate in estimates])
    if clusters is not None:
        errors = np.array([np.bincount(clusters.of, each) for each in errors])
    if np.isnan(errors).any():
        return np.nan
    errors = errors - errors.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(errors, axis=1)
    if not norms.any():
        return 0.0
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
    if clusters is not None:
        largest /= np.sqrt(rng.chisquare(clusters.freedom, _DRAWS) / clusters.freedom)
    return float(np.quantile(largest, LEVEL))


def simultaneous(estimates: Mapping[str, Estimate], clusters: Clusters | None) -> pd.DataFrame:
    """A row for each estimate. With 95% confidence, every interval holds its true value."""
    rows = [(each.value, each.standard_error(clusters)) for each in estimates.values()]
    table = pd.DataFrame(rows, list(estimates), ["estimate", "se"], dtype=float)
    margin = table["se"] * (critical_value(list(estimates.values()), clusters) if rows else 0)
    least, most = np.reshape([each.bounds for each in estimates.values()], (-1, 2)).T
    return table.assign(lower=least - margin, upper=most + margin)

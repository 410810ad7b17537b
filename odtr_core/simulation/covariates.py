"""The covariate distributions of the built-in scenarios."""

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix


def _table(values: Matrix) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"W{j + 1}" for j in range(values.shape[1])])


def normal(rng: np.random.Generator, n: int, columns: int, neighbours: float = 0) -> pd.DataFrame:
    """Standard normal columns; those k apart have the correlation `neighbours ** k`."""
    apart = np.abs(np.subtract.outer(np.arange(columns), np.arange(columns)))
    return _table(rng.standard_normal((n, columns)) @ np.linalg.cholesky(neighbours**apart).T)


def uniform(rng: np.random.Generator, n: int, columns: int) -> pd.DataFrame:
    return _table(rng.random((n, columns)))


def dependent(rng: np.random.Generator, n: int) -> pd.DataFrame:
    covariance = np.array([[1, 0, 0, 0], [0, 1, 0.3, 0.7], [0, 0.3, 1, 0.8], [0, 0.7, 0.8, 1]])
    return _table(rng.standard_normal((n, 4)) @ np.linalg.cholesky(covariance).T)


def clinical(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Columns of mixed types and units, one of them skewed."""
    sites, stages = list("ABCDEF"), ["I", "II", "III"]
    return pd.DataFrame(
        {
            "age": rng.normal(60, 12, n).round(),
            "female": rng.integers(2, size=n),
            "smoker": (rng.random(n) < 0.3).astype(int),
            "marker": rng.lognormal(1, 0.8, n),
            "visits": rng.poisson(2, n),
            "site": pd.Categorical(rng.choice(sites, n), sites),
            "stage": pd.Categorical(rng.choice(stages, n, p=[0.5, 0.3, 0.2]), stages),
        }
    )

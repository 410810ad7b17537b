"""Clusters as a standard error sees them."""

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.study import Study

_MOST_LEVERAGE = 0.9


@attrs.frozen(eq=False)
class Clusters:
    """`of` is each row's cluster; `leverage` is each cluster's largest share of any one arm."""

    of: Indices
    leverage: Vector

    @property
    def freedom(self) -> int:
        return len(self.leverage) - 1

    def variance(self, errors: Vector) -> float:
        """By the jackknife. A large cluster pulls the estimate to itself, hiding its error."""
        totals = np.bincount(self.of, errors) / (1 - self.leverage)
        return float(self.freedom * totals.var())


def clusters_of(study: Study, rows: Mask | slice = slice(None)) -> Clusters | None:
    if study.clusters is None:
        return None
    of = pd.factorize(study.clusters[rows])[0]
    received = np.eye(study.n_arms)[study.treatment[rows]]
    return clusters_by_weight(of, received * (study.weights * study.recorded)[rows, None])


def clusters_by_weight(of: Indices, by_row: Matrix) -> Clusters:
    """`by_row` is each row's weight in the mean of each arm or regime."""
    weights = np.zeros((of.max() + 1, by_row.shape[1]))
    np.add.at(weights, of, by_row)
    shares = weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
    return Clusters(of, np.minimum(shares.max(axis=1), _MOST_LEVERAGE))

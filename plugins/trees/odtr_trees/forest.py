"""Breiman's random forest."""

import math
from numbers import Real
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from odtr_core import Forest, ODTRError, Tree
from odtr_trees.inputs import Floats, SortedRows, check_count


class RandomForest(RegressorMixin, BaseEstimator):
    """The mean of regression trees, each grown on a bootstrap sample.

    Args:
        n_estimators: the number of trees.
        min_samples_leaf: the fewest distinct rows in a leaf; None is 0.7 times the root of the
            number of rows drawn.
        max_features: the share of the columns tried at each split, rounded up.
        max_rows: the most rows drawn for one tree.
        random_state: the seed.
    """

    def __init__(
        self,
        n_estimators: int = 200,
        min_samples_leaf: int | None = None,
        max_features: float = 0.5,
        max_rows: int = 20_000,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.max_features = max_features
        self.max_rows = max_rows
        self.random_state = random_state

    def check_settings(self) -> None:
        check_count("n_estimators", self.n_estimators)
        check_count("max_rows", self.max_rows)
        if self.min_samples_leaf is not None:
            check_count("min_samples_leaf", self.min_samples_leaf)
        if not (isinstance(self.max_features, Real) and 0 < self.max_features <= 1):
            raise ODTRError(
                f"max_features must be a share above 0 and at most 1, not {self.max_features!r}."
            )

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        from odtr_trees.growing import Limits, grow  # It loads numba, which predict does without.

        self.check_settings()
        rows = SortedRows.of(X, y, sample_weight)
        draws = min(len(rows.y), self.max_rows)
        limits = Limits(
            min_samples_split=2,
            min_samples_leaf=self.min_samples_leaf or round(0.7 * math.sqrt(draws)),
            max_depth=draws,
            columns_tried=math.ceil(self.max_features * X.shape[1]),
            cp=0.0,
            misclassification=False,
        )
        random, trees = np.random.default_rng(self.random_state), []
        for _ in range(self.n_estimators):
            nodes = grow(_bootstrap(rows, draws, random), limits, random)
            right = nodes.left + (nodes.feature >= 0)
            trees.append(Tree(nodes.feature, nodes.threshold, nodes.left, right, nodes.mean))
        self.forest_ = Forest.from_trees(trees)
        return self

    def predict(self, X: Floats) -> Floats:
        return self.forest_.predict(X)


def _bootstrap(rows: SortedRows, draws: int, random: np.random.Generator) -> SortedRows:
    """The distinct rows drawn, each weighted by how often, still sorted."""
    from odtr_trees.growing import restrict

    counts = np.bincount(random.integers(len(rows.y), size=draws))
    drawn = np.flatnonzero(counts)
    renumbered = np.full(len(rows.y), -1, dtype=np.int32)
    renumbered[drawn] = np.arange(len(drawn))
    order = np.empty((len(rows.order), len(drawn)), dtype=np.uint32)
    restrict(rows.order, renumbered, order)
    weights = rows.weights[drawn] * counts[drawn]
    return SortedRows(rows.columns.take(drawn, axis=1), order, rows.y[drawn], weights)

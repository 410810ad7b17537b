"""Breiman's random forest."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from odtr_core import Forest, Tree, check_share, check_whole_number, deferred_regressors
from odtr_trees.inputs import Floats, SortedRows, with_weight


class PlainRandomForest:
    """The mean of regression trees, each grown on a bootstrap sample.

    Args:
        n_estimators: the number of trees.
        min_samples_leaf: the fewest distinct rows in a leaf; None is the root of the rows drawn.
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
        check_whole_number("n_estimators", self.n_estimators)
        check_whole_number("max_rows", self.max_rows)
        check_whole_number("min_samples_leaf", self.min_samples_leaf, optional=True)
        check_share("max_features", self.max_features)

    @property
    def stores_rows(self) -> bool:
        return self.min_samples_leaf == 1  # A leaf of one row holds that patient's outcome.

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        from odtr_trees.growing import Limits, grow  # It loads numba, which predict does without.

        self.check_settings()
        X, y, weights = with_weight(X, y, sample_weight)
        draws = min(len(y), self.max_rows)
        limits = Limits(
            min_samples_split=2,
            min_samples_leaf=self.min_samples_leaf or math.isqrt(draws),
            max_depth=draws,
            columns_tried=math.ceil(self.max_features * X.shape[1]),
            cp=0.0,
            misclassification=False,
        )
        random, trees = np.random.default_rng(self.random_state), []
        samples = _bootstraps(X, y, weights, draws, random)
        for _ in range(self.n_estimators):
            nodes = grow(next(samples), limits, random)
            right = nodes.left + (nodes.feature >= 0)
            trees.append(Tree(nodes.feature, nodes.threshold, nodes.left, right, nodes.mean))
        self.forest_ = Forest.from_trees(trees)
        return self

    def predict(self, X: Floats) -> Floats:
        return self.forest_.predict(X)


def _bootstraps(
    X: Floats, y: Floats, weights: Floats, draws: int, random: np.random.Generator
) -> Iterator[SortedRows]:
    """Endless samples: the distinct rows drawn, each weighted by how often."""
    from odtr_trees.growing import restrict

    # Filtering one sort of all rows is quicker than sorting each sample, unless samples are small.
    whole = SortedRows.of(X, y, weights) if len(y) <= 4 * draws else None
    while True:
        counts = np.bincount(random.integers(len(y), size=draws))
        drawn = np.flatnonzero(counts > 0)
        drawn_weights = weights[drawn] * counts[drawn].astype(float)
        if whole is None:
            yield SortedRows.of(X[drawn], y[drawn], drawn_weights)
            continue
        renumbered = np.full(len(y), -1, dtype=np.int32)
        renumbered[drawn] = np.arange(len(drawn))
        order = np.empty((X.shape[1], len(drawn)), dtype=np.uint32)
        restrict(whole.order, renumbered, order)
        yield SortedRows(whole.columns.take(drawn, axis=1), order, whole.y[drawn], drawn_weights)


__getattr__ = deferred_regressors(RandomForest=PlainRandomForest)

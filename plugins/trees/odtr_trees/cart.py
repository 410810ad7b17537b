"""One regression tree, grown and pruned as the R package rpart does."""

from typing import TYPE_CHECKING, Self

import numpy as np

from odtr_core import Tree, check_number, check_whole_number, deferred_regressors, is_binary
from odtr_trees.inputs import Floats, SortedRows, with_weight

if TYPE_CHECKING:
    from odtr_trees.growing import Nodes


class PlainCART:
    """A tree whose leaves give their mean.

    A node's risk is its weighted sum of squares, or its misclassified weight if y is 0/1.

    Args:
        cp: a subtree stays if, per split, it removes more than this share of the root's risk.
        min_samples_split: the fewest rows in a node that may be split.
        min_samples_leaf: the fewest rows in a leaf.
        max_depth: the most splits from the root to a leaf.
    """

    def __init__(
        self,
        cp: float = 0.01,
        min_samples_split: int = 20,
        min_samples_leaf: int = 7,
        max_depth: int = 30,
    ) -> None:
        self.cp = cp
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.max_depth = max_depth

    def check_settings(self) -> None:
        check_number("cp", self.cp, 0, 1)
        check_whole_number("min_samples_split", self.min_samples_split, least=2)
        check_whole_number("min_samples_leaf", self.min_samples_leaf)
        check_whole_number("max_depth", self.max_depth)

    @property
    def stores_rows(self) -> bool:
        return self.min_samples_leaf == 1  # A leaf of one row holds that patient's outcome.

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        from odtr_trees.growing import Limits, grow  # It loads numba, which predict does without.

        self.check_settings()
        limits = Limits(
            min_samples_split=self.min_samples_split,
            min_samples_leaf=self.min_samples_leaf,
            max_depth=self.max_depth,
            columns_tried=X.shape[1],
            cp=float(self.cp),
            misclassification=is_binary(y),
        )
        rows = SortedRows.of(*with_weight(X, y, sample_weight))
        self.tree_ = _pruned(grow(rows, limits), self.cp)
        return self

    def predict(self, X: Floats) -> Floats:
        return self.tree_.predict(X)

    def tree_form(self) -> Tree:
        return self.tree_


def _pruned(nodes: "Nodes", cp: float) -> Tree:
    """The subtree with the least (risk + price of its splits), and the smallest of equals."""
    left, cost = nodes.left.tolist(), nodes.risk.tolist()
    price = (cp + 1e-12) * cost[0]
    is_split = np.zeros(len(left), dtype=bool)
    for node in np.flatnonzero(nodes.feature >= 0)[::-1].tolist():
        with_split = cost[left[node]] + cost[left[node] + 1] + price
        if with_split < cost[node]:
            is_split[node], cost[node] = True, with_split
    kept = [0]
    for node in kept:
        if is_split[node]:
            kept += [left[node], left[node] + 1]
    is_split = is_split[kept]
    second_child = 2 * is_split.cumsum()
    return Tree(
        feature=np.where(is_split, nodes.feature[kept], -1),
        threshold=np.where(is_split, nodes.threshold[kept], 0.0),
        left=np.where(is_split, second_child - 1, -1),
        right=np.where(is_split, second_child, -1),
        value=nodes.mean[kept],
    )


__getattr__ = deferred_regressors(CART=PlainCART)

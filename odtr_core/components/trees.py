"""Decision trees as plain arrays: saved without pickle, and predicted with numpy alone."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from odtr_core.arrays import Indices, Matrix, Vector

_WALKS_AT_ONCE = 2**14  # Small enough for the working arrays to stay in the processor's cache.
_STEPS_BETWEEN_CHECKS = 3


def _indices(values: ArrayLike) -> Indices:
    array = np.asarray(values)
    if array.dtype.kind not in "iu":
        raise ValueError(f"A tree's indices must be integers, not {array.dtype}.")
    return array.astype(np.int64, copy=False)


def _numbers(values: ArrayLike) -> Vector:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"A tree's thresholds and values must be numbers, not {array.dtype}.")
    return array.astype(np.float64, copy=False)


@attrs.frozen(eq=False)
class _Nodes:
    feature: Indices = attrs.field(converter=_indices)
    threshold: Vector = attrs.field(converter=_numbers)
    left: Indices = attrs.field(converter=_indices)
    right: Indices = attrs.field(converter=_indices)
    value: Vector = attrs.field(converter=_numbers)

    def _check(self, roots: Indices) -> None:
        arrays = (self.feature, self.threshold, self.left, self.right, self.value)
        if any(array.shape != (self.feature.size,) for array in arrays):
            raise ValueError("A tree's arrays must be vectors with one entry for each node.")
        if roots.ndim != 1 or not roots.size:
            raise ValueError("A forest needs a vector of at least one root.")
        splits = self.feature >= 0
        if (self.feature < -1).any() or np.isnan(self.threshold[splits]).any():
            raise ValueError("Each node of a tree needs a feature and a threshold, or feature -1.")
        if not np.isfinite(self.value[~splits]).all():
            raise ValueError("A tree's leaves must have finite values.")
        # With one way into each node, no walk from a root can come back to a node.
        entered = np.concatenate([roots, self.left[splits], self.right[splits]])
        if not np.array_equal(np.sort(entered), np.arange(self.feature.size)):
            raise ValueError("Each node of a tree must be a root or the child of exactly one node.")

    def _average(self, X: Matrix, roots: Indices) -> Vector:
        return self._pooled(X, roots, lambda leaves: leaves.mean(axis=0))

    def _pooled(self, X: Matrix, roots: Indices, pool: Callable[[Matrix], Vector]) -> Vector:
        """`pool` makes one number for each row from the leaves that it reaches (trees, rows)."""
        X = np.asarray(X)
        needed = self.feature.max() + 1
        if X.ndim != 2 or X.shape[1] < needed:
            raise ValueError(f"The tree reads {needed} columns, but X has shape {X.shape}.")
        if not needed:
            return np.full(len(X), pool(self.value[roots, None])[0])
        # A leaf leads to itself, so finished walks need not be set aside at every step.
        leaf = self.feature < 0
        own = np.arange(len(leaf))[:, None]
        children = np.where(leaf[:, None], own, np.column_stack([self.left, self.right])).ravel()
        feature = np.maximum(self.feature, 0)

        pooled = np.empty(len(X))
        step = max(1, _WALKS_AT_ONCE // len(roots))
        for start in range(0, len(X), step):
            rows = X[start : start + step]
            cells = rows.ravel()
            ends = np.repeat(roots, len(rows))
            offsets = np.tile(np.arange(0, rows.size, rows.shape[1]), len(roots))
            nodes, walks = ends, np.arange(len(ends))
            while len(walks):
                for _ in range(_STEPS_BETWEEN_CHECKS):
                    right = cells.take(offsets + feature.take(nodes)) > self.threshold.take(nodes)
                    nodes = children.take(2 * nodes + right)
                ends[walks] = nodes
                going = np.flatnonzero(~leaf.take(nodes))
                nodes, walks, offsets = nodes.take(going), walks.take(going), offsets.take(going)
            pooled[start : start + step] = pool(self.value[ends].reshape(len(roots), -1))
        return pooled


@attrs.frozen(eq=False)
class Tree(_Nodes):
    """A binary tree whose root is node 0. Arrays that form no tree raise ValueError.

    Attributes:
        feature: the column that each node splits on; -1 at a leaf.
        threshold: a row goes left if its value is at most this.
        left: each split's left child.
        right: each split's right child.
        value: each leaf's prediction, as a float even where it is an arm's index.
    """

    def __attrs_post_init__(self) -> None:
        self._check(np.array([0]))

    def predict(self, X: Matrix) -> Vector:
        """The value of the leaf that each row reaches."""
        return self._average(X, np.array([0]))

    @classmethod
    def from_sklearn(cls, estimator: Any) -> Self:
        """A fitted scikit-learn tree. A classifier's leaves hold the class that it predicts."""
        tree = estimator.tree_
        if tree.n_outputs != 1:
            raise ValueError("Only a tree with one output can be converted.")
        values = tree.value[:, 0]
        classes = getattr(estimator, "classes_", None)
        return cls(
            feature=np.maximum(tree.feature, -1),
            threshold=_without_float32(tree.threshold),
            left=tree.children_left.copy(),
            right=tree.children_right.copy(),
            value=values[:, 0].copy() if classes is None else classes[values.argmax(axis=1)],
        )


@attrs.frozen(eq=False)
class Forest(_Nodes):
    """Trees that are averaged: the arrays of `Tree` end to end, and each root in `roots`."""

    roots: Indices = attrs.field(converter=_indices)

    def __attrs_post_init__(self) -> None:
        self._check(self.roots)

    def predict(self, X: Matrix) -> Vector:
        """The mean over the trees of the leaf that each row reaches."""
        return self._average(X, self.roots)

    def total(self, X: Matrix) -> Vector:
        """The sum of the leaves that each row reaches, added tree by tree as a booster does."""
        return self._pooled(X, self.roots, lambda leaves: leaves.cumsum(axis=0)[-1])

    @classmethod
    def from_trees(cls, trees: Sequence[Tree]) -> Self:
        sizes = [len(tree.feature) for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        arrays = [attrs.astuple(tree, recurse=False) for tree in trees]
        feature, threshold, left, right, value = map(np.concatenate, zip(*arrays, strict=True))
        shift = np.repeat(roots, sizes) * (feature >= 0)
        return cls(feature, threshold, left + shift, right + shift, value, roots)

    @classmethod
    def from_sklearn(cls, estimator: Any) -> Self:
        """A fitted scikit-learn random forest or extra-trees regressor."""
        if hasattr(estimator, "classes_"):
            raise ValueError("A Forest averages numbers, so it cannot stand for a classifier.")
        return cls.from_trees([Tree.from_sklearn(tree) for tree in estimator.estimators_])


def _without_float32(thresholds: Vector) -> Vector:
    """The largest float64 that goes left, given that scikit-learn rounds X to float32 first."""
    nearest = thresholds.astype(np.float32)
    below = np.where(nearest <= thresholds, nearest, np.nextafter(nearest, np.float32(-np.inf)))
    halfway = (below.astype(np.float64) + np.nextafter(below, np.float32(np.inf))) / 2
    return np.where(halfway.astype(np.float32) == below, halfway, np.nextafter(halfway, -np.inf))

"""The shallow tree that earns the most doubly robust reward."""

import math
from typing import NamedTuple, Self

import numpy as np

from odtr_core import ODTRError, Sample, Tree, check_whole_number
from odtr_trees.inputs import Floats, Integers, with_weight

_MOST_EXACT_WORK = 5_000_000  # Rows x pairs of columns x pairs of arms.
_SHARED = 5  # A value that this many have is nobody's own.


class PolicyTree:
    """A tree that assigns arms, found by exhaustive search.

    Args:
        depth: 1 or 2.
        min_samples_leaf: the fewest rows in a leaf.
        max_bins: cut each column at its quantiles into at most this many bins. None tries every
            cut, unless the data are large: then it is 16 to 256, fewer as the columns are more.
    """

    def __init__(
        self, depth: int = 2, min_samples_leaf: int = 10, max_bins: int | None = None
    ) -> None:
        self.depth = depth
        self.min_samples_leaf = min_samples_leaf
        self.max_bins = max_bins

    def check_settings(self) -> None:
        if self.depth not in (1, 2):
            raise ODTRError(
                f'depth must be 1 or 2, not {self.depth!r}. For a deeper tree, use "tree".'
            )
        check_whole_number("min_samples_leaf", self.min_samples_leaf)
        check_whole_number("max_bins", self.max_bins, least=2, optional=True)

    def fit(self, sample: Sample) -> Self:
        self.check_settings()
        X, scores, weights = with_weight(sample.X, sample.scores, sample.weights)
        rewards = np.ascontiguousarray(weights * (scores - scores[:, :1]).T)
        most_bins = self.max_bins or self._affordable_bins(len(X), X.shape[1], sample.n_arms)
        search = _Search(X, rewards, most_bins, self.min_samples_leaf)
        best = search.one_split(np.arange(len(X)))
        if self.depth == 2:
            best = search.two_levels(to_beat=best)
        self.tree_ = _as_tree(best)
        return self

    def predict(self, X: Floats) -> Integers:
        return self.tree_.predict(X).astype(np.intp)

    def tree_form(self) -> Tree:
        return self.tree_

    def _affordable_bins(self, rows: int, columns: int, arms: int) -> int:
        pairs = columns**2 * math.comb(arms, 2)
        if self.depth == 1 or rows * pairs <= _MOST_EXACT_WORK:
            return rows
        return min(256, max(16, math.isqrt(20 * _MOST_EXACT_WORK // pairs)))


class _Node(NamedTuple):
    reward: float
    arm: int = 0
    column: int = -1
    threshold: float = 0.0
    children: tuple["_Node", ...] = ()


class _Search:
    """Only gains beyond rounding count, so ties go to the smaller tree, then the lower index."""

    def __init__(self, X: Floats, rewards: Floats, most_bins: int, least: int) -> None:
        self.tops = [_bin_tops(values, most_bins) for values in X.T]
        self.sizes = np.array([len(tops) for tops in self.tops])
        self.bins = np.empty(X.T.shape, dtype=np.min_scalar_type(max(most_bins, 2**16 - 1)))
        for column, tops in enumerate(self.tops):
            self.bins[column] = tops.searchsorted(X[:, column])
        self.rewards, self.least = rewards, least
        self.rounding = 1e-12 * np.abs(rewards).sum()

    def leaf(self, rows: Integers) -> _Node:
        totals = self.rewards[:, rows].sum(axis=1)
        return _Node(totals.max(), arm=self._first_best(totals))

    def one_split(self, rows: Integers) -> _Node:
        best, rewards = self.leaf(rows), self.rewards[:, rows]
        reward, choice = best.reward, None
        for column, size in enumerate(self.sizes):
            bins = self.bins[column, rows]
            left = np.cumsum([np.bincount(bins, arm, size) for arm in rewards], axis=1)
            earned = left.max(axis=0) + (left[:, -1:] - left).max(axis=0)
            counts = np.bincount(bins, minlength=size).cumsum()
            earned[np.minimum(counts, len(rows) - counts) < self.least] = -np.inf
            if earned.max() > reward + self.rounding:
                reward, choice = earned.max(), (column, self._first_best(earned))
        if choice is None:
            return best
        return self._joined(*choice, *map(self.leaf, self._sides(rows, *choice)))

    def two_levels(self, to_beat: _Node) -> _Node:
        from odtr_trees.lookahead import best_rewards  # It loads numba; predict does without.

        count = self.bins.shape[1]

        def earned_by(order: Integers, ends: Integers) -> Floats:
            bins, rewards = self.bins.take(order, axis=1), self.rewards.take(order, axis=1)
            return best_rewards(bins, self.sizes, rewards, ends, self.least)

        reward, choice = to_beat.reward, None
        for column, bins in enumerate(self.bins):
            ends = np.bincount(bins).cumsum()
            cuts = np.flatnonzero(np.minimum(ends, count - ends) >= self.least)
            if not len(cuts):
                continue
            order, ends = bins.argsort(kind="stable"), ends[cuts]
            earned = earned_by(order, ends) + earned_by(order[::-1], count - ends[::-1])[::-1]
            if earned.max() > reward + self.rounding:
                reward, choice = earned.max(), (column, int(cuts[self._first_best(earned)]))
        if choice is None:
            return to_beat
        return self._joined(*choice, *map(self.one_split, self._sides(np.arange(count), *choice)))

    def _first_best(self, values: Floats) -> int:
        return int((values >= values.max() - self.rounding).argmax())

    def _sides(self, rows: Integers, column: int, cut: int) -> tuple[Integers, Integers]:
        goes_left = self.bins[column, rows] <= cut
        return rows[goes_left], rows[~goes_left]

    def _joined(self, column: int, cut: int, *children: _Node) -> _Node:
        reward = sum(child.reward for child in children)
        return _Node(reward, column=column, threshold=self.tops[column][cut], children=children)


def _bin_tops(values: Floats, most: int) -> Floats:
    """The largest value in each bin; or, if few patients have that, halfway to the next."""
    values, counts = np.unique(values, return_counts=True)
    halfway = values / 2 + np.append(values[1:], values[-1]) / 2
    is_between = (halfway > values) & (halfway < np.append(values[1:], -np.inf))
    tops = np.where((counts < _SHARED) & is_between, halfway, values)
    if len(tops) <= most:
        return tops
    # A value goes by its middle rank, which parts a common one from its neighbours on both sides.
    groups = (counts.cumsum() - counts / 2) * most // counts.sum()
    return tops[np.append(groups[1:] > groups[:-1], True)]


def _as_tree(root: _Node) -> Tree:
    nodes, left = [root], []
    for node in nodes:
        left.append(len(nodes) if node.children else -1)
        nodes += node.children
    return Tree(
        feature=[node.column for node in nodes],
        threshold=[node.threshold for node in nodes],
        left=left,
        right=[child + (child >= 0) for child in left],
        value=[node.arm for node in nodes],
    )

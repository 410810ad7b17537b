"""For every cut of a policy tree's root, the reward of the best split below it.

A split that gives arm a to the low bins and arm b to the rest earns b's total plus a prefix sum,
over the bins, of (a's reward - b's). As the root's cut moves, rows join one side, and a segment
tree keeps the highest and lowest prefix sums at log(bins) steps a row. So the exact search costs
rows x log(rows) for each pair of columns, where scanning the bins anew would cost rows squared.
"""

import numpy as np

from odtr_core import compiled
from odtr_trees.inputs import Floats, Integers

_SUM, _HIGHEST, _LOWEST = range(3)


def best_rewards(
    bins: Integers, sizes: Integers, rewards: Floats, ends: Integers, least: int
) -> Floats:
    """The most that the first `ends` rows can earn from one leaf, or from one split.

    Args:
        bins: each row's bin (columns, rows).
        sizes: each column's number of bins.
        rewards: each row's reward (arms, rows).
        ends: rising numbers of rows.
        least: the fewest rows on each side of a split.
    """
    totals = rewards.cumsum(axis=1)[:, ends - 1]
    best = totals.max(axis=0)
    for a in range(len(rewards)):
        for b in range(a):
            highest, lowest = np.full(len(ends), -np.inf), np.full(len(ends), np.inf)
            _prefix_extremes(bins, sizes, rewards[a] - rewards[b], ends, least, highest, lowest)
            best = np.maximum(best, np.maximum(totals[b] + highest, totals[a] - lowest))
    return best


@compiled()
def _prefix_extremes(
    bins: Integers, sizes: Integers, gains: Floats, ends: Integers, least: int,
    highest: Floats, lowest: Floats,
) -> None:  # fmt: skip
    """Widen `highest` and `lowest` to the prefix sums of every column's allowed cuts."""
    for column, size in enumerate(sizes):
        levels = 0
        while 1 << levels < size:
            levels += 1
        leaves = 1 << levels
        tree, counts = np.empty((2 * leaves, 3)), np.zeros(size, dtype=np.int64)
        for node in range(len(tree)):
            tree[node, _SUM], tree[node, _HIGHEST], tree[node, _LOWEST] = 0.0, -np.inf, np.inf
        # A cut after bin c is allowed if low <= c < high. This range only widens.
        low, high, up_to_low, from_high, start = size - 1, 0, 0, 0, 0
        for index, end in enumerate(ends):
            for row in range(start, end):
                at = bins[column, row]
                counts[at] += 1
                tree[leaves + at, _SUM] += gains[row]
                up_to_low += at <= low
                from_high += at >= high
            old_low, old_high = low, high
            while up_to_low - counts[low] >= least:
                up_to_low -= counts[low]
                low -= 1
            while from_high - counts[high] >= least:
                from_high -= counts[high]
                high += 1

            if (end - start) * levels > leaves:
                for at in range(low, high):
                    _allow(tree, leaves + at)
                for node in range(leaves - 1, 0, -1):
                    _join(tree, node)
            else:
                for row in range(start, end):
                    at = bins[column, row]
                    _refresh(tree, leaves + at, low <= at < high)
                for at in range(low, min(old_low, high)):
                    _refresh(tree, leaves + at, True)
                for at in range(max(old_high, old_low), high):
                    _refresh(tree, leaves + at, True)
            highest[index] = max(highest[index], tree[1, _HIGHEST])
            lowest[index] = min(lowest[index], tree[1, _LOWEST])
            start = end


@compiled(inline="always")
def _allow(tree: Floats, leaf: int) -> None:
    tree[leaf, _HIGHEST] = tree[leaf, _LOWEST] = tree[leaf, _SUM]


@compiled(inline="always")
def _join(tree: Floats, node: int) -> None:
    left, right = np.uint64(2 * node), np.uint64(2 * node + 1)
    before = tree[left, _SUM]
    tree[node, _SUM] = before + tree[right, _SUM]
    tree[node, _HIGHEST] = max(tree[left, _HIGHEST], before + tree[right, _HIGHEST])
    tree[node, _LOWEST] = min(tree[left, _LOWEST], before + tree[right, _LOWEST])


@compiled()
def _refresh(tree: Floats, node: int, allowed: bool) -> None:
    if allowed:
        _allow(tree, node)
    while node > 1:
        node >>= 1
        _join(tree, node)

"""Sum many small trees on many rows without walking them (QuickScorer, Lucchese et al. 2015).

Each tree's leaves are bits, from left to right. A split that sends a row right rules out the
leaves on its left, and the row ends in the first leaf that remains. All of one column's splits, in
every tree, are applied by one look-up.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from odtr_boosting.boosted_trees import Floats
from odtr_core import Tree

MOST_LEAVES = 64
_CELLS_AT_ONCE = 2**15  # Small enough for the processor's cache.


def suits_masks(X: Floats) -> bool:
    """Making the tables pays only for many rows, and each column costs a look-up."""
    return len(X) >= 10_000 and X.shape[1] <= 60


def total_of(trees: Sequence[Tree], X: Floats) -> Floats:
    """The sum of the trees' predictions, added in their order as LightGBM adds them."""
    values = np.zeros((len(trees), MOST_LEAVES))
    splits: dict[int, list[tuple[float, int, int]]] = {}
    for index, tree in enumerate(trees):
        leaves: list[int] = []
        for node, mask in _masks(tree, 0, leaves):
            splits.setdefault(tree.feature[node], []).append((tree.threshold[node], index, mask))
        values[index, : len(leaves)] = tree.value[leaves]

    look_ups = []
    for column, listed in splits.items():
        thresholds, indices, masks = zip(*listed, strict=True)
        cuts, cut = np.unique(thresholds, return_inverse=True)
        table = ~np.zeros((len(cuts) + 1, len(trees)), np.uint64)
        np.bitwise_and.at(table, (cut + 1, np.array(indices)), ~np.array(masks, np.uint64))
        look_ups.append((np.bitwise_and.accumulate(table), np.searchsorted(cuts, X[:, column])))

    total, step = np.empty(len(X)), max(2, _CELLS_AT_ONCE // len(trees))
    first_leaves = MOST_LEAVES * np.arange(len(trees))[:, None] - 1
    for start in range(0, len(X), step):
        rows = slice(start, start + step)
        remaining = ~np.zeros((len(total[rows]), len(trees)), np.uint64)
        for table, passed in look_ups:
            remaining &= table.take(passed[rows], axis=0)
        first_bit = np.bitwise_count(remaining ^ (remaining - np.uint64(1)))
        total[rows] = values.take(np.add(first_leaves, first_bit.T, order="C")).sum(axis=0)
    return total


def _masks(tree: Tree, node: int, leaves: list[int]) -> Iterator[tuple[int, int]]:
    """Each split under `node`, with the bits of its left leaves. Adds the leaves to `leaves`."""
    if tree.feature[node] < 0:
        leaves.append(node)
        return
    first = len(leaves)
    yield from _masks(tree, tree.left[node], leaves)
    yield node, (1 << len(leaves)) - (1 << first)
    yield from _masks(tree, tree.right[node], leaves)

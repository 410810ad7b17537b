"""Lay trees over one another, and write the result as nested questions."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from odtr_core.arrays import Vector
from odtr_core.components.trees import Tree
from odtr_core.learning.rule.phrases import Vocabulary

MOST_LEAVES = 32
_MOST_REGIONS = 512  # Before those with the same ending are merged.


@attrs.frozen
class _Question:
    """Rows whose `feature` is at most `threshold` go to `low`."""

    feature: int
    threshold: float
    low: "_Question | str"
    high: "_Question | str"


class _TooLargeError(Exception):
    pass


def chart(
    trees: Sequence[Tree], ending: Callable[[Vector], str], words: Vocabulary
) -> list[str] | None:
    """`ending` says what holds for an encoded row. None if the chart is too large to read."""
    regions = 0

    def grow(walks: list[tuple[Tree, int]], above: Vector, at_most: Vector) -> _Question | str:
        nonlocal regions
        if not walks:
            if (regions := regions + 1) > _MOST_REGIONS:
                raise _TooLargeError
            return ending(np.clip(words.fill, np.nextafter(above, np.inf), at_most))
        (tree, node), *rest = walks
        feature, threshold = int(tree.feature[node]), float(tree.threshold[node])
        if feature < 0:
            return grow(rest, above, at_most)
        left, right = ([(tree, child[node]), *rest] for child in (tree.left, tree.right))
        if at_most[feature] <= threshold:
            return grow(left, above, at_most)
        if above[feature] >= threshold:
            return grow(right, above, at_most)
        low = grow(left, *words.narrowed(above, at_most, feature, threshold, is_high=False))
        high = grow(right, *words.narrowed(above, at_most, feature, threshold, is_high=True))
        return low if low == high else _Question(feature, threshold, low, high)

    try:
        root = grow([(tree, 0) for tree in trees], *words.bounds())
    except (_TooLargeError, RecursionError):
        return None
    if isinstance(root, str):
        return [root]
    return _lines(root, words) if _leaves(root) <= MOST_LEAVES else None


def _leaves(node: _Question | str) -> int:
    return 1 if isinstance(node, str) else _leaves(node.low) + _leaves(node.high)


def _lines(node: _Question, words: Vocabulary) -> list[str]:
    if words.is_indicator(node.feature):
        condition, yes, no = words.indicator(node.feature), node.high, node.low
    else:
        condition, yes, no = words.at_most(node.feature, node.threshold), node.low, node.high
    lines = []
    for opening, branch in ((f"If {condition}:", yes), ("Otherwise:", no)):
        if isinstance(branch, str):
            lines.append(f"{opening} {branch}")
        else:
            lines += [opening, *(f"    {line}" for line in _lines(branch, words))]
    return lines

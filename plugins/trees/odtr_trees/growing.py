"""Grow a regression tree on presorted columns. On a 0/1 outcome, its splits are Gini's.

scikit-learn's trees sort again at every node. With them, a forest takes 11 times as long on 1,000
rows by 4, and 18 times on 5,000 by 20; a `paper-blip` fit takes about 14% longer.
"""

from typing import NamedTuple

import numpy as np

from odtr_core import compiled
from odtr_trees.inputs import Floats, Integers, SortedRows

_TIE = 1 + 1e-10  # A split must win by more than rounding, so the first of equals is kept.


class Limits(NamedTuple):
    """When to stop. A node is not split if its risk is at most `cp` times the root's."""

    min_samples_split: int
    min_samples_leaf: int
    max_depth: int
    columns_tried: int
    cp: float
    misclassification: bool


class Nodes(NamedTuple):
    """A tree whose children come after their parent, the right one next to the `left`."""

    feature: Integers
    threshold: Floats
    left: Integers
    mean: Floats
    risk: Floats


def grow(rows: SortedRows, limits: Limits, random: np.random.Generator | None = None) -> Nodes:
    """The tree. Each node's stretch of `rows.order` is rearranged in place."""
    room = 2 * (len(rows.y) // limits.min_samples_leaf) + 1
    nodes = Nodes(
        np.full(room, -1), np.zeros(room), np.full(room, -1), np.zeros(room), np.zeros(room)
    )
    draws = np.zeros((room, 0)) if random is None else random.random((room, len(rows.order)))
    arguments = (*rows, *limits, draws, *nodes)
    size = _grow(*arguments)
    return Nodes._make(array[:size] for array in nodes)


@compiled(error_model="numpy")
def _grow(
    columns: Floats, order: Integers, y: Floats, weights: Floats,
    min_samples_split: int, min_samples_leaf: int, max_depth: int, columns_tried: int,
    cp: float, misclassification: bool, draws: Floats,
    feature: Integers, threshold: Floats, left: Integers, mean: Floats, risk: Floats,
) -> int:  # fmt: skip
    residuals, spare = np.empty(len(y)), np.empty(len(y), dtype=np.uint32)
    goes_left, shuffled = np.empty(len(y), dtype=np.uint8), np.arange(len(columns))
    waiting, size = [(0, 0, len(y), 0)], 1
    while waiting:
        node, start, stop, depth = waiting.pop()
        mass, mean[node], squares = _centre(order[0, start:stop], y, weights, residuals)
        risk[node] = mass * min(mean[node], 1 - mean[node]) if misclassification else squares
        too_small = stop - start < max(min_samples_split, 2 * min_samples_leaf)
        if too_small or depth >= max_depth or risk[node] <= cp * risk[0]:
            continue

        best, chosen, cut, tried = 1e-14 * squares, -1, 0, 0
        for turn in range(len(columns)):
            if draws.shape[1]:
                other = turn + int(draws[node, turn] * (len(columns) - turn))
                shuffled[turn], shuffled[other] = shuffled[other], shuffled[turn]
            column = shuffled[turn]
            x, rows = columns[column], order[column, start:stop]
            if x[rows[0]] == x[rows[-1]]:
                continue
            gain, count = _best_cut(x, rows, weights, residuals, mass, min_samples_leaf, best)
            if count:
                best, chosen, cut = gain, column, start + count
            tried += 1
            if tried == columns_tried:
                break
        if chosen < 0:
            continue

        below, above = columns[chosen, order[chosen, cut - 1]], columns[chosen, order[chosen, cut]]
        middle = below / 2 + above / 2
        feature[node], threshold[node] = chosen, middle if middle < above else below
        for place in range(start, stop):
            goes_left[order[chosen, place]] = place < cut
        for column in range(len(columns)):
            if column != chosen:
                _partition(order[column, start:stop], goes_left, spare)
        left[node], size = size, size + 2
        waiting.append((left[node] + 1, cut, stop, depth + 1))
        waiting.append((left[node], start, cut, depth + 1))
    return size


@compiled(error_model="numpy")
def _centre(
    rows: Integers, y: Floats, weights: Floats, residuals: Floats
) -> tuple[float, float, float]:
    """The rows' weight, mean and sum of squares. It fills their weighted `residuals`."""
    mass = total = squares = 0.0
    first = y[rows[0]]  # Measuring from one row makes a constant outcome's mean exact.
    for row in rows:
        mass += weights[row]
        total += weights[row] * (y[row] - first)
    mean = first + total / mass
    for row in rows:
        residuals[row] = weights[row] * (y[row] - mean)
        squares += residuals[row] * (y[row] - mean)
    return mass, mean, squares


@compiled(error_model="numpy")
def _best_cut(
    x: Floats, rows: Integers, weights: Floats, residuals: Floats, mass: float, least: int,
    best: float,
) -> tuple[float, int]:  # fmt: skip
    """The largest fall in the sum of squares, and the rows to its left: 0 if none beats `best`."""
    total, left_mass, count = 0.0, 0.0, 0
    for place in range(len(rows) - least):
        total += residuals[rows[place]]
        left_mass += weights[rows[place]]
        fall, balance = total * total * mass, left_mass * (mass - left_mass)
        if (
            fall > best * _TIE * balance
            and place + 1 >= least
            and balance > 0
            and x[rows[place]] < x[rows[place + 1]]
        ):
            best, count = fall / balance, place + 1
    return best, count


@compiled()
def _partition(rows: Integers, goes_left: Integers, spare: Integers) -> None:
    lefts = rights = np.uint64(0)
    for row in rows:
        # Writing to both sides spares the processor a branch that it cannot guess.
        rows[lefts] = spare[rights] = row
        lefts += np.uint64(goes_left[row])
        rights += np.uint64(1 - goes_left[row])
    for place in range(rights):
        rows[lefts + np.uint64(place)] = spare[place]


@compiled()
def restrict(order: Integers, renumbered: Integers, kept: Integers) -> None:
    """Fill `kept` with each column's order among the rows whose new number is not -1."""
    for column in range(len(order)):
        count = 0
        for row in order[column]:
            if count == kept.shape[1]:
                break
            kept[column, count] = renumbered[row]
            count += renumbered[row] >= 0

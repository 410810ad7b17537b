"""The search for the best knot under one parent term, by Friedman's running sums.

Rows are visited from the largest x down, so a hinge h = parent * (x - knot)+ grows by the gap
to the next row at each step. The last knot is the least x, and its hinge is the linear term.

For each column and knot, `sums` keeps what is left of the hinge once the model's orthonormal
directions are projected out. So each direction is swept once per parent, not once per step.
"""

import numpy as np

from odtr_splines.basis import Floats, Integers
from odtr_splines.orthogonal import vectorised

# The products of what is left of a hinge with itself, the linear term and y; then the whole
# hinge's sum of squares, about its mean and about zero.
SUMS = _SQUARE, _WITH_LINE, _WITH_Y, _SPREAD, _WHOLE = range(5)
_ROUNDING = 1e-10


@vectorised
def place_knots(
    parent: Floats,
    y: Floats,
    order: Integers,
    gaps: Floats,
    first: int,
    min_span: int,
    end_span: int,
    places: Integers,
    counts: Integers,
    sums: Floats,
) -> None:
    """Fill each column's knots (`places` in `order`), their `counts`, and their `sums`."""
    columns, rows = order.shape
    heights, totals = np.empty(places.shape[1]), np.empty(places.shape[1])
    for column in range(columns):
        count, wait = 0, first
        height = mass = total = square = slope = with_y = 0.0
        for place in range(1, rows):
            row, gap = order[column, place - 1], gaps[column, place - 1]
            mass += parent[row] ** 2
            square += gap * (2 * total + gap * mass)
            total += gap * mass
            slope += parent[row] * y[row]
            with_y += gap * slope
            height += gap
            wait -= (parent[row] > 0) & (square > 0) & (place < rows - end_span)
            if wait == 0 or place == rows - 1:
                places[column, count], heights[count], totals[count] = place, height, total
                sums[column, _SQUARE, count] = sums[column, _SPREAD, count] = square
                sums[column, _WHOLE, count], sums[column, _WITH_Y, count] = square, with_y
                count, wait = count + 1, min_span
        for knot in range(count):
            above_least = height - heights[knot]
            sums[column, _WITH_LINE, knot] = (
                sums[column, _SQUARE, knot] + above_least * totals[knot]
            )
        counts[column] = count if square > 0 else 0


@vectorised
def project_out(
    parent: Floats,
    directions: Floats,
    fits: Floats,
    start: int,
    stop: int,
    order: Integers,
    gaps: Floats,
    places: Integers,
    counts: Integers,
    sums: Floats,
) -> None:
    """Remove `directions[start:stop]`, whose products with y are `fits`, from the `sums`.

    They go two at a time, which costs no more than one; `directions[stop]` must be zero.
    """
    products, overlaps = np.empty((len(parent), 2)), np.empty((2, places.shape[1]))
    for index in range(start, stop, 2):
        for row in range(len(parent)):
            products[row, 0] = parent[row] * directions[index, row]
            products[row, 1] = parent[row] * directions[index + 1, row]
        for column, count in enumerate(counts):
            # Unsigned indices spare numba its check for negative ones.
            passed, slope, other_slope, one, other = np.uint64(0), 0.0, 0.0, 0.0, 0.0
            for knot in range(count):
                end = np.uint64(places[column, knot])
                for place in range(passed, end):
                    at = np.uint64(order[column, place])
                    slope += products[at, 0]
                    other_slope += products[at, 1]
                    one += gaps[column, place] * slope
                    other += gaps[column, place] * other_slope
                passed, overlaps[0, knot], overlaps[1, knot] = end, one, other
            for knot in range(count):
                a, b = overlaps[0, knot], overlaps[1, knot]
                sums[column, _SQUARE, knot] -= a * a + b * b
                sums[column, _WITH_LINE, knot] -= a * one + b * other
                sums[column, _WITH_Y, knot] -= a * fits[index] + b * fits[index + 1]
                if index == 0:
                    sums[column, _SPREAD, knot] -= a * a


@vectorised
def best_knot(
    counts: Integers, sums: Floats, least_novelty: float, most_drop: float
) -> tuple[float, int, int]:
    """The largest drop in the residual sum of squares, with its column and its knot's index."""
    best, best_column, best_index = 0.0, 0, 0
    for column, count in enumerate(counts):
        if count == 0:
            continue
        line, stats = count - 1, sums[column]
        is_new = stats[_SQUARE, line] > _ROUNDING * stats[_WHOLE, line]
        inverse = 1 / stats[_SQUARE, line] if is_new else 0.0
        line_drop = stats[_WITH_Y, line] ** 2 * inverse
        if line_drop > best * (1 + _ROUNDING):
            best, best_column, best_index = line_drop, column, line
        for knot in range(line):
            along = stats[_WITH_LINE, knot] * inverse
            square = stats[_SQUARE, knot] - along * stats[_WITH_LINE, knot]
            drop = line_drop + (stats[_WITH_Y, knot] - along * stats[_WITH_Y, line]) ** 2 / square
            if (
                best * (1 + _ROUNDING) < drop < most_drop
                and square > least_novelty * stats[_SPREAD, knot]
            ):
                best, best_column, best_index = drop, column, knot
    return best, best_column, best_index

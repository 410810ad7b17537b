"""The Markov chain over sets of terms, with the coefficients integrated out.

Every move removes a term, adds one, or both. The coefficients' posterior mean and covariance are
updated in place, so a move costs one pass over the rows for each term held.
"""

from typing import NamedTuple

import numpy as np

from odtr_core import compiled
from odtr_splines.bayesian.prior import SIZES, Prior
from odtr_splines.bayesian.proposals import propose
from odtr_splines.bayesian.terms import (
    CODE,
    COLUMN,
    DEGREE,
    FACTORS,
    KNOT,
    LINE,
    SHAPE,
    SHAPES,
    SIZE,
    STEP_DOWN,
    WIDTH,
    Floats,
    Integers,
    shaped,
)

# Added to a product's variance when it is scaled, so that one true of few rows stays modest.
VARIANCE_FLOOR = 0.02

_shaped = compiled(fastmath=True, inline="always")(shaped)


class Rows(NamedTuple):
    """`columns` and `codes` run along the rows. Codes and `target` are scaled to unit noise."""

    columns: Floats
    knots: Floats
    two_valued: Integers
    codes: Floats
    target: Floats


class Draws(NamedTuple):
    """For each draw and slot: the term, and the `coefficient * (product - centre)` it adds.

    A coefficient is the posterior mean given the draw's terms. Its `deviation` from that mean goes
    into the chain as a standard normal number, and comes out with the posterior's covariance.
    """

    terms: Integers
    coefficients: Floats
    centres: Floats
    deviations: Floats


@compiled(fastmath=True)
def _evaluate(term: Integers, rows: Rows, values: Floats) -> tuple[float, float]:
    """Fill `values` with `(product - centre) * scale * code`. Returns the centre and the scale."""
    for i in range(len(values)):
        values[i] = 1.0
    for at in range(FACTORS, FACTORS + 3 * term[DEGREE], 3):
        column, kind = term[at + COLUMN], term[at + SHAPE]
        if rows.two_valued[column] and kind != LINE:
            kind = STEP_DOWN - kind % 2
        knot = 0.0 if kind == LINE else rows.knots[column, term[at + KNOT]]
        x, s = rows.columns[column], SHAPES[kind]
        shape = (s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7])  # A tuple stays in registers.
        for i in range(len(values)):
            values[i] *= _shaped(shape, x[i] - knot)
    centre, scale = 0.0, 1.0
    if term[DEGREE]:
        total = squares = 0.0
        for i in range(len(values)):
            total += values[i]
            squares += values[i] * values[i]
        centre = total / len(values)
        scale = 1 / np.sqrt(squares / len(values) - centre * centre + VARIANCE_FLOOR)
    code = rows.codes[term[CODE]]
    for i in range(len(values)):
        values[i] = (values[i] - centre) * scale * code[i]
    return centre, scale


@compiled(fastmath=True)
def _project(
    basis: Floats, slot: int, target: Floats, covariance: Floats, mean: Floats, along: Floats
) -> tuple[float, float]:
    """What is new in the term at `slot` given those before it, and how well that fits."""
    new = fit = 0.0
    for i in range(len(target)):
        new += basis[slot, i] * basis[slot, i]
        fit += basis[slot, i] * target[i]
    for j in range(slot):
        along[j] = 0.0
    for j in range(slot):
        overlap = 0.0
        for i in range(len(target)):
            overlap += basis[j, i] * basis[slot, i]
        new -= overlap * (2 * along[j] + overlap * covariance[j, j])
        fit -= overlap * mean[j]
        for k in range(slot):
            along[k] += overlap * covariance[j, k]
    return max(new, 0.0), fit


@compiled(fastmath=True)
def _append(
    covariance: Floats, mean: Floats, held: int, along: Floats, new: float, fit: float
) -> None:
    for j in range(held):
        for k in range(held):
            covariance[j, k] += along[j] * along[k] / new
        covariance[j, held] = covariance[held, j] = -along[j] / new
        mean[j] -= along[j] * fit / new
    covariance[held, held], mean[held] = 1 / new, fit / new


@compiled(fastmath=True)
def _remove(covariance: Floats, mean: Floats, last: int, slot: int) -> None:
    """Condition on the coefficient at `slot` being zero, and move the last into its place."""
    for j in range(last + 1):
        if j != slot:
            ratio = covariance[slot, j] / covariance[slot, slot]
            mean[j] -= ratio * mean[slot]
            for k in range(last + 1):
                covariance[j, k] -= ratio * covariance[slot, k]
    mean[slot] = mean[last]
    for j in range(last):
        covariance[slot, j] = covariance[j, slot] = covariance[last, j]
    covariance[slot, slot] = covariance[last, last]


@compiled()
def _correlate(normals: Floats, covariance: Floats, scale: Floats, held: int) -> None:
    """Multiply by the Cholesky factor, in place. A pivot that rounding has spoilt is skipped."""
    root = np.zeros((held, held))
    for j in range(held):
        for k in range(j + 1):
            left = covariance[j, k]
            for i in range(k):
                left -= root[j, i] * root[k, i]
            if k == j:
                root[j, j] = np.sqrt(max(left, 0.0))
            elif root[k, k] > 0:
                root[j, k] = left / root[k, k]
    for j in range(held - 1, -1, -1):
        total = 0.0
        for k in range(j + 1):
            total += root[j, k] * normals[k]
        normals[j] = total * scale[j]


@compiled()
def advance(
    rng: np.random.Generator, terms: Integers, held: int, fixed: int, rows: Rows, prior: Prior,
    moves: int, basis: Floats, draws: Draws, fitted: Floats,
) -> tuple[int, float]:  # fmt: skip
    """Make `moves` moves before each of `draws`, and add each draw's fit to `fitted`.

    The first `held` of `terms` are the model; `basis` is room for their values. Returns how many
    are held at the end, and the sum of squares that they leave unexplained.
    """
    room, target = len(terms), rows.target
    covariance, mean, along = np.zeros((room, room)), np.zeros(room), np.zeros(room)
    centre, scale = np.zeros(room), np.zeros(room)
    for slot in range(held):
        centre[slot], scale[slot] = _evaluate(terms[slot], rows, basis[slot])
        new, fit = _project(basis, slot, target, covariance, mean, along)
        _append(covariance, mean, slot, along, new + SIZES[terms[slot, SIZE]] ** -2.0, fit)

    for draw in range(len(draws.terms)):
        for _ in range(moves):
            out, adding, odds = propose(rng, terms, held, fixed, prior)
            if odds <= 0:
                continue
            gain = new = fit = 0.0  # Twice the change in the log marginal likelihood.
            if out >= 0:
                variance, size = covariance[out, out], SIZES[terms[out, SIZE]]
                gain -= mean[out] * mean[out] / variance + np.log(variance / (size * size))
            if adding:
                centre[held], scale[held] = _evaluate(terms[held], rows, basis[held])
                new, fit = _project(basis, held, target, covariance, mean, along)
                size = SIZES[terms[held, SIZE]]
                new += 1 / (size * size)
                freed = along[out] / covariance[out, out] if out >= 0 else 0.0
                new_alone, fit_alone = new + freed * along[out], fit + freed * mean[out]
                gain += fit_alone * fit_alone / new_alone - np.log(new_alone * size * size)
            if not np.log(rng.random() / odds) < gain / 2:
                continue
            if adding:
                _append(covariance, mean, held, along, new, fit)
                held += 1
            if out >= 0:
                held -= 1
                _remove(covariance, mean, held, out)
                centre[out], scale[out] = centre[held], scale[held]
                for field in range(WIDTH):
                    terms[out, field] = terms[held, field]
                for i in range(len(target)):
                    basis[out, i] = basis[held, i]
        for slot in range(held):
            for field in range(WIDTH):
                draws.terms[draw, slot, field] = terms[slot, field]
            draws.coefficients[draw, slot] = mean[slot] * scale[slot]
            draws.centres[draw, slot] = centre[slot]
            coefficient = mean[slot]
            for i in range(len(target)):
                fitted[i] += coefficient * basis[slot, i]
        _correlate(draws.deviations[draw], covariance, scale, held)

    unexplained = 0.0
    for i in range(len(target)):
        residual = target[i]
        for slot in range(held):
            residual -= mean[slot] * basis[slot, i]
        unexplained += residual * target[i]
    return held, unexplained

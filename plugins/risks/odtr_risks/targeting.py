"""The targeting step: an intercept-only logistic regression, for many rules at once."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]

_LARGEST_SHIFT = 40.0  # Where no finite shift solves the equation, this does, to rounding.
_TOLERANCE = 1e-7  # Newton's method squares the error, so the last step leaves about 1e-14.
_MOST_STEPS = 100


def shifted(odds: Floats, factor: Floats) -> Floats:
    """The probabilities whose odds are `odds * factor`."""
    scaled = odds * factor
    scaled /= 1 + scaled
    return scaled


def odds_factors(outcome: Floats, odds: Floats, weights: Floats) -> Floats:
    """For each row of `weights`, the factor on the odds that makes the weighted residual zero.

    `outcome` and `odds` are (rows,); `weights` is (rules, rows). If the mean outcome is outside
    (0, 1), the factor leads to the nearer limit. A rule that nobody followed keeps its odds.
    """
    events, others = weights @ outcome, weights @ (1 - outcome)
    shift = _LARGEST_SHIFT * (1.0 * (events > 0) - (others > 0))
    solvable = (events > 0) & (others > 0)
    weights, wanted = weights[solvable], np.log(events[solvable] / others[solvable])
    shift[solvable] = _solve(odds, weights / weights.sum(axis=1, keepdims=True), wanted)
    return np.exp(shift)


def _solve(odds: Floats, shares: Floats, wanted: Floats) -> Floats:
    """Newton's method on the logit of the mean probability, which is nearly linear in the shift.

    The root is bracketed from the start, and a step that leaves the bracket bisects it.
    """
    low, high = wanted - np.log(odds.max()) - 1, wanted - np.log(odds.min()) + 1
    shift = wanted - shares @ np.log(odds)
    for _ in range(_MOST_STEPS):
        scaled = np.exp(shift)[:, None] * odds
        without = 1 / (1 + scaled)
        weighted = shares * without
        complement, mean = weighted.sum(axis=1), np.einsum("mn,mn->m", weighted, scaled)
        slope = np.einsum("mn,mn,mn->m", weighted, scaled, without) / (mean * complement)
        step = (wanted - np.log(mean / complement)) / slope
        if (np.abs(step) < _TOLERANCE).all():
            return shift + step
        low, high = np.where(step > 0, shift, low), np.where(step < 0, shift, high)
        inside = (low <= shift + step) & (shift + step <= high)
        shift = np.where(inside, shift + step, (low + high) / 2)
    raise ArithmeticError("the targeting step did not converge")

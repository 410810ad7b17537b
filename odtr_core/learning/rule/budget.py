"""Treat those who gain most, up to a share of everyone."""

import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector

_TIE = 1e-9  # One row's blip can differ in its last digits from one batch to the next.


def _above_and_tied(gains: Matrix, threshold: Matrix | float) -> tuple[Mask, Mask]:
    tied = (np.abs(gains - threshold) <= _TIE * threshold) & (np.asarray(threshold) > 0)
    return (gains > threshold) & ~tied, tied


def solve_threshold(gains: Matrix, weights: Vector, budget: float) -> tuple[Matrix, Matrix]:
    """For each row of `gains`, the gain to exceed, and the chance of treatment at exactly it.

    An infinite gain marks a person who must be treated, even past the budget.
    """
    shares = weights / weights.sum()
    threshold = _first_left_out(gains, shares, budget)
    above, tied = _above_and_tied(gains, threshold)
    spare, waiting = budget - above @ shares, tied @ shares
    chance = np.divide(spare, waiting, out=np.zeros(len(gains)), where=waiting > 0)
    return threshold, np.clip(chance.round(12), 0, 1)[:, None]


def _first_left_out(gains: Matrix, shares: Vector, budget: float) -> Matrix:
    """The gain of the first person, from the top, whom the budget cannot cover; at least 0."""
    if np.ptp(shares) == 0:  # Sorting values is several times quicker than sorting positions.
        ranked, spent = np.sort(gains, axis=1)[:, ::-1], np.cumsum(shares)
    else:
        order = np.argsort(-gains, axis=1)
        ranked, spent = np.take_along_axis(gains, order, axis=1), np.cumsum(shares[order], axis=1)
    over = (spent > budget + 1e-10) & np.isfinite(ranked)
    first = np.take_along_axis(ranked, over.argmax(axis=1)[:, None], axis=1)
    return np.where(over.any(axis=1, keepdims=True), np.maximum(first, 0), 0.0)


def chance_of_treatment(gains: Matrix, threshold: Matrix | float, at_tie: Matrix | float) -> Matrix:
    above, tied = _above_and_tied(gains, threshold)
    return above + at_tie * tied


def freeze_threshold(gains: Vector, weights: Vector, budget: float) -> tuple[float, float]:
    """The threshold and the chance at it, for a rule that will see one person at a time."""
    threshold, chance = solve_threshold(gains[None], weights, budget)
    # One person at the threshold is no tie: leaving them out keeps the budget for certain.
    is_tie = _above_and_tied(gains[None], threshold)[1].sum() > 1
    return threshold.item(), chance.item() if is_tie else 0.0


def gains_at_margin(gains: Vector, threshold: Vector) -> Mask:
    """Who stands at the threshold, which is always someone's own gain."""
    return _above_and_tied(gains, threshold)[1]

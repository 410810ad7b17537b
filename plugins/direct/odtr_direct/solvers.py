"""Minimise a weighted surrogate loss plus a ridge penalty."""

from functools import partial
from typing import NamedTuple

import numpy as np

from odtr_direct.losses import SMOOTH_LOSSES, SMOOTHED_RAMP, Floats, Loss, ramp_part, rounded_hinge

NEWTON_STEPS = 200
RAMP_ROUNDS = 1000
# Each rounding of the hinge starts from the last one's solution, as an interior point method does.
HINGE_WIDTHS = (1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5)


class Problem(NamedTuple):
    """Minimise sum(weights * loss(signed @ c)) + penalty / 2 * |c[1:]|^2 over c.

    A row of `signed` is a 1 and then the features, negated if the row speaks for control.
    The weights sum to 1.
    """

    signed: Floats
    weights: Floats
    penalty: float


def solve(problem: Problem, loss: str, start: Floats | None = None, rough: bool = False) -> Floats:
    """The intercept and the coefficients. A `rough` solution will do to compare penalties."""
    found = np.zeros(problem.signed.shape[1]) if start is None else start
    tolerance = 1e-6 if rough else 1e-13
    if loss == SMOOTHED_RAMP:
        return _difference_of_convex(problem, found, max(tolerance, 1e-10))
    if loss in SMOOTH_LOSSES:
        return _newton(problem, SMOOTH_LOSSES[loss], found, tolerance)
    for width in HINGE_WIDTHS[1:3] if rough else HINGE_WIDTHS:
        hinge = partial(rounded_hinge, width=width)
        found = _newton(problem, hinge, found, max(tolerance, 1e-5 * width))
    return found


def _difference_of_convex(problem: Problem, start: Floats, tolerance: float) -> Floats:
    """Minimise the ramp's convex part, plus the tangent of its concave part, until that settles."""
    signed, weights, penalty = problem

    def objective(at: Floats) -> float:
        margins = np.clip(signed @ at, -1, 1)
        ramp = 1 - margins * (2 - np.abs(margins))
        return float(weights @ ramp + penalty / 2 * at[1:] @ at[1:])

    found = earlier = _newton(problem, ramp_part, start, tolerance)
    for _ in range(RAMP_ROUNDS):
        tilt = -(weights * ramp_part(signed @ found + 1)[1]) @ signed
        solved = _newton(problem, ramp_part, found, tolerance, tilt)
        if np.array_equal(solved, found):
            break
        # The rounds' solutions creep along a valley, so go on in their direction while that pays.
        move, earlier, found = solved - earlier, solved, solved
        value = objective(found)
        while (further := objective(found + move)) < value - tolerance:
            found, value, move = found + move, further, 2 * move
    return found


def _newton(
    problem: Problem, loss: Loss, start: Floats, tolerance: float, tilt: Floats | None = None
) -> Floats:
    """Damped Newton steps on the objective plus `tilt @ c`, until they gain under `tolerance`."""
    signed, weights, penalty = problem
    ridge = np.full(len(start), penalty)
    ridge[0] = 0
    # The intercept has no curvature when every margin is on a straight part of the loss.
    damping = np.diag(ridge + 1e-9 * (ridge == 0))
    tilt = np.zeros(len(start)) if tilt is None else tilt

    def evaluate(at: Floats) -> tuple[float, Floats, Floats]:
        values, slopes, curvatures = loss(signed @ at)
        return float(weights @ values + (ridge * at / 2 + tilt) @ at), slopes, curvatures

    at = start
    value, slopes, curvatures = evaluate(at)
    for _ in range(NEWTON_STEPS):
        gradient = (weights * slopes) @ signed + ridge * at + tilt
        root = signed * np.sqrt(weights * curvatures)[:, None]
        step = np.linalg.solve(root.T @ root + damping, gradient)
        promised = float(step @ gradient)
        while promised > tolerance:
            trial = evaluate(at - step)
            if trial[0] <= value - 0.1 * promised:
                break
            step, promised = step / 3, promised / 3
        else:
            break
        at, (value, slopes, curvatures) = at - step, trial
    return at

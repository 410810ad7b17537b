"""The value of a rule over several steps: by weighting, sequential AIPW and longitudinal TMLE."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.inference.estimates import Estimate, mean_of

_BOUND = 1e-4  # Predictions stay this far within the outcome's range, so that they have a logit.
_LARGEST_SHIFT = 40.0


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Course:
    """How each person's course compares with one rule. The matrices are (steps, rows).

    Attributes:
        follows: whether they received the rule's arm at the step, and were seen again.
        known, fitted: the probability of what happened at the step, as two factors.
        floor: the least that the product of the `fitted` factors counts for.
        usual: the `fitted` factors as the arms' shares would give them. As for one stage, the
            floor is at most a quarter of their product: with many stages or arms every path is
            rare, and one floor for all would cut every weight, and the standard error with it.
        predicted: the mean outcome given the history so far, if the rule is followed from this
            step on. NaN where nothing is decided and nobody drops out: the next step's stands.
        outcome: larger is better; NaN where it is missing.
        sampling: the sampling weights.
    """

    follows: Mask
    known: Matrix
    fitted: Matrix
    floor: float
    usual: Matrix | None = None
    predicted: Matrix
    outcome: Vector
    sampling: Vector

    @cached_property
    def weights(self) -> Matrix:
        """1 / P(following up to and including each step), and 0 for those who did not."""
        chance = np.cumprod(self.known, 0) * np.maximum(np.cumprod(self.fitted, 0), self._least)
        followed = np.logical_and.accumulate(self.follows, axis=0)
        return np.divide(1, chance, out=np.zeros(chance.shape), where=followed)

    @property
    def floored(self) -> Mask:
        """The followers at each step whose weight the floor has cut."""
        return (self.weights > 0) & (np.cumprod(self.fitted, 0) < self._least)

    @property
    def _least(self) -> Matrix | float:
        if self.usual is None:
            return self.floor
        return np.minimum(self.floor, np.cumprod(self.usual, 0) / 4)


def ipw(course: Course) -> Estimate:
    """The followers' weighted mean."""
    return mean_of(np.nan_to_num(course.outcome), course.sampling * course.weights[-1], 1.0)


def iptw(course: Course) -> Estimate:
    """Horvitz and Thompson's mean, which divides by the number of people, not of the weights."""
    weights = course.weights[-1]
    return mean_of(weights * np.nan_to_num(course.outcome), course.sampling, weights)


def scores(course: Course, by_step: Matrix | None = None) -> Vector:
    """Each person's outcome under the rule: unbiased if the chances or the regressions are.

    `by_step` takes the place of the course's own weights.
    """
    by_step = course.weights if by_step is None else by_step
    later, corrections = course.outcome, np.zeros(len(course.outcome))
    for weights, predicted in zip(by_step[::-1], course.predicted[::-1], strict=True):
        now = np.where(np.isnan(predicted), later, predicted)
        corrections += np.where(weights > 0, weights * (later - now), 0)
        later = now
    return later + corrections


def aipw(course: Course) -> Estimate:
    return mean_of(scores(course), course.sampling, course.weights[-1])


def ltmle(course: Course) -> Estimate:
    """Shift each step's predictions, last step first, until their weighted residual is zero.

    There is one shift for all folds, since the followers within one fold are too few.
    """
    lowest = np.nanmin(course.outcome)
    span = np.nanmax(course.outcome) - lowest
    later, targeted = (course.outcome - lowest) / span, np.full(course.predicted.shape, np.nan)
    for step in reversed(range(len(targeted))):
        start = logit(np.clip((course.predicted[step] - lowest) / span, _BOUND, 1 - _BOUND))
        weights = course.sampling * course.weights[step]
        rows = (weights > 0) & ~np.isnan(start)
        targeted[step] = expit(start + _shift(start[rows], later[rows], weights[rows]))
        later = np.where(np.isnan(start), later, targeted[step])
    # The corrections now sum to zero, so this is the mean of the first step's predictions.
    course = attrs.evolve(course, predicted=lowest + span * targeted)
    shares, weights = course.sampling / course.sampling.sum(), _normalised_weights(course)
    rescaling = shares * (scores(course, weights) - scores(course))
    return attrs.evolve(aipw(course), row_weights=shares * weights[-1], rescaling=rescaling)


def _normalised_weights(course: Course) -> Matrix:
    """As targeting uses them: a step's followers stand for all who reached it, however few."""
    found = [np.ones(len(course.outcome))]
    for weights, predicted in zip(course.weights, course.predicted, strict=True):
        decided = ~np.isnan(predicted)
        reached, followed = (
            (course.sampling * each)[decided].sum() for each in (found[-1], weights)
        )
        found.append(
            np.where(decided, weights * reached / (followed or 1), found[-1] * (weights > 0))
        )
    return np.array(found[1:])


def gcomp(course: Course) -> Estimate:
    """The regressions alone. They have no valid influence curve, and so no interval."""
    unweighted = attrs.evolve(course, follows=np.zeros_like(course.follows))
    return Estimate(aipw(unweighted).value, np.full(len(course.outcome), np.nan))


def _shift(start: Vector, wanted: Vector, weights: Vector) -> float:
    def residual(shift: float) -> float:
        return float(weights @ (wanted - expit(start + shift)))

    if not len(weights):
        return 0.0
    # If every follower has the best outcome, or the worst, no finite shift solves the equation.
    if residual(_LARGEST_SHIFT) >= 0:
        return _LARGEST_SHIFT
    if residual(-_LARGEST_SHIFT) <= 0:
        return -_LARGEST_SHIFT
    return float(brentq(residual, -_LARGEST_SHIFT, _LARGEST_SHIFT, xtol=1e-13))


ESTIMATORS: dict[str, Callable[[Course], Estimate]] = {
    "cv_tmle": ltmle,
    "ltmle": ltmle,
    "tmle": ltmle,
    "aipw": aipw,
    "ipw": ipw,
    "iptw": iptw,
    "gcomp": gcomp,
}

"""Estimates that can be added and subtracted, and their intervals."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import attrs
import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr, stdtrit

from odtr_core.arrays import Indices, Matrix, Stack, Vector
from odtr_core.inference.instability import missed_variance
from odtr_core.inference.score import VarianceCurve
from odtr_core.inference.units import Units

LEVEL = 0.95
_ROUNDING = 1e-11


@attrs.frozen(eq=False)
class Estimate:
    """An estimate with what its standard error is made of.

    Attributes:

    value: the estimate.
    errors: each row's share times its influence curve; NaN if there is no valid one.
    strata: groups of rows that were estimated apart, or None.
    shifts, unseen, lead: for a learned rule, the `fold_shifts`, the `unseen_variance` and the
        `lead_over` in `instability.py`. Over several splits, `shifts` has a layer for each.
    extremes: under poor overlap, how far the estimate would move if an outcome that the data
        cannot show were at either end of its range (2, such outcomes).
    row_weights: how far the estimate moves with each row's outcome, if it is a weighted sum of
        them. They give its degrees of freedom and its score interval.
    rescaling: what `errors` miss because targeting divides by the sum of the inverse weights, and
        not by its expected value. That matters if a rare arm got fewer people than expected.
    """

    value: float
    errors: Vector
    strata: Indices | None = None
    shifts: Matrix | Stack | None = None
    unseen: float = 0.0
    lead: float = 0.0
    extremes: Matrix | None = None
    row_weights: Vector | None = None
    rescaling: Vector | None = None

    def __mul__(self, factor: float) -> "Estimate":
        linear = ("errors", "shifts", "extremes", "row_weights", "rescaling")
        scaled = {k: factor * v for k in linear if (v := getattr(self, k)) is not None}
        value, unseen = factor * self.value + 0.0, factor**2 * self.unseen
        return attrs.evolve(self, value=value, unseen=unseen, **scaled)

    def __add__(self, other: "Estimate") -> "Estimate":
        learned = [(e.shifts, e.lead) for e in (self, other) if e.shifts is not None]
        shifts = np.sum([each for each, _ in learned], axis=0) if learned else None
        value, errors = self.value + other.value, self.errors + other.errors
        # Two equal rules must differ by exactly nothing, or rounding would pass for a finding.
        if abs(value) + np.abs(errors).sum() <= _ROUNDING * np.abs(self.errors).sum():
            value, errors = 0.0, 0 * errors
        strata = other.strata if self.strata is None else self.strata
        unseen = max(self.unseen, other.unseen)
        # A rule that never moved adds no flips to the sum.
        moved = [lead for each, lead in learned if each.any()]
        lead = min(moved or [lead for _, lead in learned], default=0.0)
        bounded = [each.extremes for each in (self, other) if each.extremes is not None]
        extremes = reduce(add, bounded) if bounded else None
        weights = _summed(self.row_weights, other.row_weights)
        rescaling = _summed(self.rescaling, other.rescaling)
        return Estimate(value, errors, strata, shifts, unseen, lead, extremes, weights, rescaling)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other * -1.0

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that it could be, whatever those outcomes are (Manski, 1990)."""
        if self.extremes is None:
            return self.value, self.value
        below, above = self.extremes.min(axis=0).sum(), self.extremes.max(axis=0).sum()
        return self.value + min(float(below), 0.0), self.value + max(float(above), 0.0)

    def standard_error(self, units: Units | None) -> float:
        """For rows, the influence curve's as other software gives it, unless one dominates."""
        if units is not None and units.clusters is None and not units.one_dominates:
            units = None
        return float(np.sqrt(self._sampling_variance(units) + self._added_variance()))

    def interval(
        self, units: Units | None, *, tested: bool = False, level: float = LEVEL
    ) -> dict[str, float]:
        """The values that a two-sided test does not reject. `tested` adds its p-value for 0.

        Without `units` it is the large-sample interval, of 1.96 standard errors each way.
        """
        test, (least, most) = self._test(units), self.bounds
        row = {
            "estimate": self.value,
            "se": self.standard_error(units),
            "lower": least - test.margin(-1, level),
            "upper": most + test.margin(1, level),
        }
        return row | {"p_value": test.p_value(self._distance_to_zero)} if tested else row

    def p_value(self, units: Units | None) -> float:
        return self._test(units).p_value(self._distance_to_zero)

    @property
    def _distance_to_zero(self) -> float:
        return -float(np.clip(0.0, *self.bounds))

    def _test(self, units: Units | None) -> "_Test":
        sampling = self._sampling_variance(units)
        variance, weights = sampling + self._added_variance(), self.row_weights
        if units is None or np.isnan(variance):
            return _Test(variance)
        curve, freedom = None, np.inf
        if sampling:
            # Only the part that was estimated from residuals costs degrees of freedom.
            freedom = units.degrees_of_freedom(self._errors(units), weights)
            freedom /= max(sampling / variance, _ROUNDING) ** 2
        if weights is not None and weights.any():
            curve = units.variance_curve(variance, weights)
        return _Test(variance, min(freedom, max(units.count - 1, 1)), curve)

    def _added_variance(self) -> float:
        return self.unseen + (0 if self.shifts is None else missed_variance(self.shifts, self.lead))

    def _errors(self, units: Units | None) -> Vector:
        return (
            self.errors if units is None or self.rescaling is None else self.errors + self.rescaling
        )

    def _sampling_variance(self, units: Units | None) -> float:
        errors = self._errors(units)
        if units is not None and not units.are_many_rows:
            return units.variance(errors, self.row_weights)
        strata = np.zeros(len(errors), dtype=int) if self.strata is None else self.strata
        sizes = np.bincount(strata)[strata]
        centred = errors - np.bincount(strata, errors)[strata] / sizes
        return float(np.square(centred) @ (sizes / np.maximum(sizes - 1, 1)))


@attrs.frozen
class _Test:
    """Rejects a value only if both the score test and the t test do.

    Each allows for a variance that came out too low, so to multiply them would count that twice.
    """

    variance: float
    degrees_of_freedom: float = np.inf
    curve: VarianceCurve | None = None

    def p_value(self, distance: float) -> float:
        """That the truth is `distance` above the estimate."""
        if np.isnan(self.variance):
            return np.nan
        implied = self.variance if self.curve is None else self.curve.at(distance)
        z = _standardised(distance, implied)
        t = _standardised(distance, min(implied, self.variance))
        return 2 * float(max(ndtr(-z), stdtr(self.degrees_of_freedom, -t)))

    def margin(self, side: int, level: float) -> float:
        """How far the truth may be above the estimate (`side` 1) or below it (-1)."""
        critical = stdtrit(self.degrees_of_freedom, (1 + level) / 2)
        if self.curve is None or not self.curve.variances.any():
            return float(critical * np.sqrt(self.variance))
        widest = critical * np.sqrt(self.curve.variances.max())
        share = brentq(lambda x: self.p_value(side * x * widest) - (1 - level), 0, 2, xtol=1e-15)
        return float(share * widest)


def _standardised(distance: float, variance: float) -> float:
    return abs(distance) / variance**0.5 if variance else np.inf if distance else 0.0


def _summed(first: Vector | None, second: Vector | None) -> Vector | None:
    """None stands for zeros. Where two rules agree, theirs cancel exactly."""
    if first is None or second is None:
        return second if first is None else first
    total = first + second
    return np.where(np.abs(total) > _ROUNDING * np.abs(first), total, 0.0)


def average(splits: Sequence[Estimate]) -> Estimate:
    """The mean of one quantity's estimates from several splits, and of each row's influence."""
    if len(splits) == 1:
        return splits[0]
    layers = [each.shifts for each in splits if each.shifts is not None]
    summed = reduce(add, (attrs.evolve(each, shifts=None) for each in splits))
    return attrs.evolve(
        summed * (1 / len(splits)),
        shifts=np.array(layers) if layers else None,
        unseen=float(np.mean([each.unseen for each in splits])),
        lead=float(np.mean([each.lead for each in splits])),
    )


def mean_of(values: Vector, weights: Vector, slopes: Vector | float | None = None) -> Estimate:
    """`slopes` is how far each value moves with its row's outcome, if that is known."""
    shares = weights / weights.sum()
    mean = float(shares @ values)
    row_weights = None if slopes is None else shares * slopes
    return Estimate(mean, shares * (values - mean), row_weights=row_weights)

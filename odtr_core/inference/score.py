"""The variance that an estimate would have if its true value were another, for score intervals.

A small arm that by chance has few events, or misses the long tail, has a low mean and a low
variance at once. So each value is tested against the variance that it implies.
"""

from typing import NamedTuple

import attrs
import numpy as np

from odtr_core.arrays import Mask, Vector

_STEPS = np.geomspace(1e-4, 1e5, 1000)
_MULTIPLIERS = np.r_[-_STEPS[::-1], 0.0, _STEPS]
_FAR = 1e6


class VarianceCurve(NamedTuple):
    """`variances` if the truth is `distances` above the estimate, and straight lines between."""

    distances: Vector
    variances: Vector

    def at(self, distance: float) -> float:
        return float(np.interp(distance, self.distances, self.variances))


@attrs.frozen(eq=False)
class Rates:
    """Outcomes with a known range, such as events or restricted times.

    Attributes:
        values: each row's outcome as a share of the range.
        span: the range's length.
        uncensored: for each row, the share of its arm whose outcome was not censored. As in Peto's
            variance, only those count as its size.
    """

    values: Vector
    span: float
    uncensored: Vector

    def subset(self, rows: Mask) -> "Rates":
        return Rates(self.values[rows], self.span, self.uncensored[rows])

    def variance_curve(
        self, variance: float, row_weights: Vector, design_effect: float
    ) -> VarianceCurve:
        """As Miettinen and Nurminen's for two rates, and as Wilson's for one.

        Any estimate sets the rows that raise it against those that lower it. Each value of a
        Lagrange multiplier gives those two groups' likeliest rates for one true value.
        """
        sides = np.array([np.maximum(row_weights, 0), np.minimum(row_weights, 0)])
        sides = sides[sides.any(axis=1)]
        totals = sides.sum(axis=1)
        squares = design_effect * np.square(sides) @ (1 / self.uncensored)
        seen, slopes = np.clip(sides @ self.values / totals, 0, 1), squares / totals
        likeliest = _tilted(seen, np.outer(_MULTIPLIERS, slopes / np.abs(slopes).max()))
        binomial = self.span**2 * (likeliest * (1 - likeliest)) @ squares
        as_seen = binomial[len(_STEPS)]
        change = binomial - as_seen
        # Where covariates have taken part of the binomial variance away, there is less to lose.
        change[change < 0] *= min(variance / as_seen, 1.0) if as_seen else 1.0
        # Without this floor, one or two events in a small arm would pass for a finding.
        variances = np.maximum(variance + change, variance / 2)
        return VarianceCurve(self.span * (likeliest - seen) @ totals, variances)


def _tilted(rate: Vector, tilt: Vector) -> Vector:
    """The p from 0 to 1 that solves p - rate = tilt p (1 - p)."""
    start, size = np.where(tilt < 0, 1 - rate, rate), np.abs(tilt)
    root = np.sqrt(np.square(1 - size) + 4 * size * start)
    # Each form of the quadratic's root is free of cancellation on its own side of 1.
    top = np.where(size < 1, 2 * start, root + size - 1)
    raised = top / np.where(size < 1, root + 1 - size, 2 * size)
    return np.where(tilt < 0, 1 - raised, raised)


def skewed_variance(variance: float, residuals: Vector, weights: Vector) -> VarianceCurve:
    """For an outcome without a range. `residuals` and `weights` are those of independent units.

    The variance rises with the mean by the estimate's third cumulant over its second, as in an
    exponential family. That is 0 for two arms of equal size. Since skewness is estimated poorly,
    it is never taken to narrow an interval.
    """
    slope = _third_over_second(residuals - residuals.mean()) * _third_over_second(weights)
    distances = _FAR * (np.sqrt(variance) + abs(slope)) * np.array([-1.0, 0.0, 1.0])
    return VarianceCurve(distances, variance + np.maximum(slope * distances, 0))


def _third_over_second(values: Vector) -> float:
    squares = np.square(values)
    return float(values @ (squares / squares.sum())) if squares.any() else 0.0

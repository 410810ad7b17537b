"""Estimates that can be added and subtracted, and their intervals."""

import attrs
import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.inference.clusters import Clusters
from odtr_core.inference.instability import missed_variance

LEVEL = 0.95
_ROUNDING = 1e-11


@attrs.frozen(eq=False)
class Estimate:
    """An estimate with what its standard error is made of.

    Attributes:

    value: the estimate.
    errors: each row's share times its influence curve; NaN if there is no valid one.
    strata: groups of rows that were estimated apart, or None.
    shifts, unseen, clearly_tailors: for a learned rule, the `fold_shifts`, the
        `unseen_variance` and the argument of `missed_variance` in `instability.py`.
    """

    value: float
    errors: Vector
    strata: Indices | None = None
    shifts: Matrix | None = None
    unseen: float = 0.0
    clearly_tailors: bool = False

    def __mul__(self, factor: float) -> "Estimate":
        shifts = None if self.shifts is None else factor * self.shifts
        value, errors = factor * self.value + 0.0, factor * self.errors
        unseen = factor**2 * self.unseen
        return Estimate(value, errors, self.strata, shifts, unseen, self.clearly_tailors)

    def __add__(self, other: "Estimate") -> "Estimate":
        learned = [(e.shifts, e.clearly_tailors) for e in (self, other) if e.shifts is not None]
        shifts = np.sum([each for each, _ in learned], axis=0) if learned else None
        value, errors = self.value + other.value, self.errors + other.errors
        # Two equal rules must differ by exactly nothing, or rounding would pass for a finding.
        if abs(value) + np.abs(errors).sum() <= _ROUNDING * np.abs(self.errors).sum():
            value, errors = 0.0, 0 * errors
        strata = other.strata if self.strata is None else self.strata
        unseen = max(self.unseen, other.unseen)
        # A rule that never moved adds no flips to the sum.
        is_steady = all(clear or not each.any() for each, clear in learned)
        return Estimate(value, errors, strata, shifts, unseen, is_steady)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other * -1.0

    def standard_error(self, clusters: Clusters | None) -> float:
        variance = self._variance() if clusters is None else clusters.variance(self.errors)
        if self.shifts is not None:
            variance += missed_variance(self.shifts, self.clearly_tailors)
        return float(np.sqrt(variance + self.unseen))

    def _variance(self) -> float:
        errors = self.errors
        strata = np.zeros(len(errors), dtype=int) if self.strata is None else self.strata
        sizes = np.bincount(strata)[strata]
        centred = errors - np.bincount(strata, errors)[strata] / sizes
        return float(np.square(centred) @ (sizes / np.maximum(sizes - 1, 1)))

    def interval(self, clusters: Clusters | None, *, tested: bool = False) -> dict[str, float]:
        """The 95% interval; with clusters, from the t distribution. `tested` adds a two-sided p."""
        se = self.standard_error(clusters)
        freedom = None if clusters is None else clusters.freedom
        tail = (1 + LEVEL) / 2
        margin = se * float(ndtri(tail) if freedom is None else stdtrit(freedom, tail))
        row = {
            "estimate": self.value,
            "se": se,
            "lower": self.value - margin,
            "upper": self.value + margin,
        }
        if tested:
            z = abs(self.value) / se if se else np.inf if self.value else 0.0
            row["p_value"] = 2 * float(ndtr(-z) if freedom is None else stdtr(freedom, -z))
        return row


def mean_of(values: Vector, weights: Vector) -> Estimate:
    shares = weights / weights.sum()
    mean = float(shares @ values)
    return Estimate(mean, shares * (values - mean))

"""Estimates that can be added and subtracted, and their intervals."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import attrs
import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from odtr_core.arrays import Indices, Matrix, Stack, Vector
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
    shifts, unseen, lead: for a learned rule, the `fold_shifts`, the `unseen_variance` and the
        `lead_over` in `instability.py`. Over several splits, `shifts` has a layer for each.
    extremes: under poor overlap, how far the estimate would move if an outcome that the data
        cannot show were at either end of its range (2, such outcomes).
    """

    value: float
    errors: Vector
    strata: Indices | None = None
    shifts: Matrix | Stack | None = None
    unseen: float = 0.0
    lead: float = 0.0
    extremes: Matrix | None = None

    def __mul__(self, factor: float) -> "Estimate":
        shifts = None if self.shifts is None else factor * self.shifts
        value, errors = factor * self.value + 0.0, factor * self.errors
        unseen = factor**2 * self.unseen
        extremes = None if self.extremes is None else factor * self.extremes
        return Estimate(value, errors, self.strata, shifts, unseen, self.lead, extremes)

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
        return Estimate(value, errors, strata, shifts, unseen, lead, extremes)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other * -1.0

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that it could be, whatever those outcomes are (Manski, 1990)."""
        if self.extremes is None:
            return self.value, self.value
        below, above = self.extremes.min(axis=0).sum(), self.extremes.max(axis=0).sum()
        return self.value + min(float(below), 0.0), self.value + max(float(above), 0.0)

    def standard_error(self, clusters: Clusters | None) -> float:
        variance = self._variance() if clusters is None else clusters.variance(self.errors)
        if self.shifts is not None:
            variance += missed_variance(self.shifts, self.lead)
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
        least, most = self.bounds
        row = {"estimate": self.value, "se": se, "lower": least - margin, "upper": most + margin}
        if tested:
            distance = max(least, -most, 0.0)
            z = distance / se if se else np.inf if distance else 0.0
            row["p_value"] = 2 * float(ndtr(-z) if freedom is None else stdtr(freedom, -z))
        return row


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


def mean_of(values: Vector, weights: Vector) -> Estimate:
    shares = weights / weights.sum()
    mean = float(shares @ values)
    return Estimate(mean, shares * (values - mean))

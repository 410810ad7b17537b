"""A study's independent units: their leverage, and how many they count as in an interval.

This follows Bell and McCaffrey (2002). Where a cluster's variance is needed, the working model is
that of Imbens and Kolesar (2016): rows have one variance, and one correlation within a cluster.
"""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.inference.score import Rates, VarianceCurve, skewed_variance

_NOTABLE_LEVERAGE = 1 / 30  # Below it, a standard error is less than 2% too small.
_MOST_LEVERAGE = 0.9


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Units:
    """The clusters or, in a study without any, the rows.

    Attributes:
        clusters: each row's cluster, or None.
        weights: each row's weight in the mean of each arm or regime (rows, means): its sampling
            weight over the chance of its arm and of a recorded outcome.
        residuals: each row's outcome less its prediction. They count only where there is weight.
        rates: the outcomes, if they have a known range.
    """

    clusters: Indices | None
    weights: Matrix
    residuals: Vector
    rates: Rates | None

    @cached_property
    def of(self) -> Indices:
        """Each row's unit, numbered from 0."""
        return (
            np.arange(len(self.weights))
            if self.clusters is None
            else pd.factorize(self.clusters)[0]
        )

    @cached_property
    def count(self) -> int:
        return int(self.of.max()) + 1

    def subset(self, rows: Mask) -> "Units":
        return Units(
            clusters=None if self.clusters is None else self.clusters[rows],
            weights=self.weights[rows],
            residuals=self.residuals[rows],
            rates=None if self.rates is None else self.rates.subset(rows),
        )

    @cached_property
    def are_many_rows(self) -> bool:
        """Whether the influence curve's own variance will do."""
        return self.clusters is None and self._leverage.max() <= _NOTABLE_LEVERAGE

    @cached_property
    def one_dominates(self) -> bool:
        """Whether some unit outweighs the rest of its arm."""
        return bool(self._leverage.max() > 1 / 2)

    def variance(self, errors: Vector, row_weights: Vector | None = None) -> float:
        """The bias-reduced sandwich, CR2. A heavy unit pulls a mean to itself, hiding its error."""
        variance = self._squares(errors).sum()
        alone = self._leverage > _MOST_LEVERAGE
        if row_weights is not None and alone.any():
            # Nothing shows such a unit's error, so the study's usual residual stands in.
            variance += self._usual_square * self._working(row_weights)[alone].sum()
        return float(variance)

    def degrees_of_freedom(self, errors: Vector, row_weights: Vector | None) -> float:
        """Satterthwaite's, for rows of one variance or as Welch's, whichever gives fewer.

        Welch lets the units that raise the estimate and those that lower it differ in variance.
        """
        weights = self._shares.sum(axis=1) if row_weights is None else row_weights
        if not weights.any():
            return np.inf
        equal = self._totals(np.square(weights / np.abs(weights).max()))
        side = 1 * (self._totals(weights) > 0)
        unequal = equal * _means(self._squares(errors), equal, side)
        found = (
            1 / (np.square(parts / parts.sum()) @ (1 / self._retained))
            for parts in (equal, unequal)
            if parts.sum() > 0
        )
        return max(float(min(found, default=np.inf)), 1.0)

    def variance_curve(self, variance: float, row_weights: Vector) -> VarianceCurve:
        """How an estimate's `variance` would differ if its true value did."""
        if self.rates is not None:
            by_row = np.square(row_weights).sum()
            design_effect = max(float(self._working(row_weights).sum() / by_row), 1.0)
            return self.rates.variance_curve(variance, row_weights, design_effect)
        sizes, totals = self._sizes, self._totals(self._centred)
        means = (totals[sizes > 0] / sizes[sizes > 0], self._totals(row_weights))
        return skewed_variance(variance, *means)

    def _totals(self, by_row: Vector) -> Vector:
        return by_row if self.clusters is None else np.bincount(self.of, by_row).astype(float)

    def _squares(self, errors: Vector) -> Vector:
        return np.square(self._totals(errors)) / self._retained

    def _working(self, row_weights: Vector) -> Vector:
        """Each unit's part in the variance of a weighted sum, if a row's variance is 1."""
        apart, together = self._totals(np.square(row_weights)), np.square(self._totals(row_weights))
        return apart + self._correlation * (together - apart)

    @cached_property
    def _shares(self) -> Matrix:
        return _ratio(self.weights, self.weights.sum(axis=0))

    @cached_property
    def _leverage(self) -> Vector:
        """Each unit's largest share of any one mean."""
        return np.max([self._totals(shares) for shares in self._shares.T], axis=0)

    @cached_property
    def _retained(self) -> Vector:
        """How much of a unit's squared error is expected to show in its residual."""
        retained = np.ones(self.count)
        for shares in self._shares.T:
            leverage, own = self._totals(shares), self._working(shares)
            from_others = _ratio(np.square(leverage) * (own.sum() - own), own)
            retained = np.minimum(retained, np.square(1 - leverage) + from_others)
        return np.maximum(retained, (1 - _MOST_LEVERAGE) ** 2)

    @cached_property
    def _counted(self) -> Vector:
        """1 for each row that has weight in some mean."""
        return np.sign(self.weights.sum(axis=1))

    @cached_property
    def _sizes(self) -> Vector:
        return self._totals(self._counted)

    @cached_property
    def _centred(self) -> Vector:
        """The residuals less the mean of their arm, and 0 where there is no weight."""
        residuals = np.where(self._counted, self.residuals, 0.0)
        means = _means(residuals, self._counted, self.weights.argmax(axis=1))
        return self._counted * (residuals - means)

    @cached_property
    def _usual_square(self) -> float:
        return float(np.square(self._centred).sum() / max(self._sizes.sum() - 1, 1))

    @cached_property
    def _correlation(self) -> float:
        """Of two rows in a cluster. Clusters count alike, as a large one's mean is fitted away."""
        sizes, shared = self._sizes, self._sizes > 1
        if not shared.any():
            return 0.0
        totals, squares = self._totals(self._centred), self._totals(np.square(self._centred))
        products = (np.square(totals) - squares)[shared] / (sizes * (sizes - 1))[shared]
        square = (squares[shared] / sizes[shared]).mean()
        return max(float(products.mean() / square), 0.0) if square else 0.0


def _means(totals: Vector, sizes: Vector, groups: Indices) -> Vector:
    """For each entry, its group's total over its group's size. Those of no size are left out."""
    top, bottom = (
        np.bincount(groups, each * (sizes > 0)).astype(float) for each in (totals, sizes)
    )
    return _ratio(top, bottom)[groups]


def _ratio(top: Matrix, bottom: Matrix) -> Matrix:
    """0 where `bottom` is."""
    return top / np.where(bottom > 0, bottom, np.inf)

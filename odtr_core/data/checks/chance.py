"""How far the arms are from what chance would give. Rows of one cluster may share their luck."""

import numpy as np
import scipy

from odtr_core.arrays import Indices, Mask, Matrix, Vector

CLEAR = 5.0  # Standard errors. Chance alone goes this far about once in 1.7 million tries.
_FEWEST_VARIANCE = 3  # Of a level's count, below which chi-squared exaggerates.


def correlation_within(residuals: Vector, clusters: Indices | None) -> float:
    """The intraclass correlation of the arm: 1 if whole clusters were assigned, 0 if rows were."""
    if clusters is None or not residuals.any():
        return 0.0
    sizes, totals = np.bincount(clusters), np.bincount(clusters, residuals)
    squares = np.bincount(clusters, np.square(residuals))
    most = float((sizes - 1) @ squares)
    return float(np.clip((totals @ totals - squares.sum()) / most, 0, 1)) if most else 0.0


def design_effect(score: Vector, clusters: Indices | None, correlation: float) -> float:
    """By how much clusters widen the variance of the sum of `score` over an arm's rows."""
    if clusters is None:
        return 1.0
    together = np.square(np.bincount(clusters, score)).sum() / (score @ score)
    return max(1.0, float(1 - correlation + correlation * together))


class Assignment:
    """Who received one arm, beside each row's chance of it."""

    def __init__(
        self, received: Mask, chance: Vector, clusters: Indices | None, weights: Vector
    ) -> None:
        self.chance, self.clusters, self.weights = chance, clusters, weights
        self.residuals = received - chance
        self.correlation = correlation_within(self.residuals - self.residuals.mean(), clusters)

    def surprise(self, score: Vector, beyond: float) -> float:
        """In standard errors, how far the arm's total `score` is from its expectation.

        It is 0 unless it is `beyond` that many, both with the sampling weights and without.
        """
        total, variance = score @ self.residuals, np.square(score) @ (self.chance - self.chance**2)
        if total**2 <= beyond**2 * variance or not variance:
            return 0.0
        squared: float = min(float(total**2 / variance), self._deviance(score / np.sqrt(variance)))
        if np.ptp(self.weights):
            terms = self.weights * score * self.residuals
            squared = min(squared, float(terms.sum() ** 2 / (terms @ terms)))
        found = float(np.sqrt(squared / design_effect(score, self.clusters, self.correlation)))
        return found if found > beyond else 0.0

    def surprise_over_levels(self, levels: Matrix, beyond: float) -> float:
        """The same for many one-hot `levels` together, of which none need stand out alone."""
        variances = (self.chance - self.chance**2) @ levels
        large = variances >= _FEWEST_VARIANCE
        if large.sum() < 3 or self.clusters is not None or np.ptp(self.weights):
            return 0.0
        total = (np.square(self.residuals @ levels[:, large]) / variances[large]).sum()
        chance = max(float(scipy.special.chdtrc(large.sum(), total)), 1e-300)
        found = float(-scipy.special.ndtri(chance / 2))
        return found if found > beyond else 0.0

    def _deviance(self, score: Vector) -> float:
        """The likelihood ratio's answer, as the normal curve exaggerates for a rare level."""
        excess, chance = score @ self.residuals, self.chance
        if len(np.unique(score)) <= 3:  # A count moves in whole steps: correct for continuity.
            excess -= np.sign(excess) * np.ptp(score) / 2
        total = score @ chance + excess

        def loss(tilt: float) -> float:
            cumulant = np.logaddexp(np.log1p(-chance), np.log(chance) + tilt * score).sum()
            return float(cumulant - tilt * total)

        limit = 4 * abs(excess)
        least = scipy.optimize.minimize_scalar(loss, bounds=(-limit, limit)).fun
        return max(0.0, -2 * float(least))

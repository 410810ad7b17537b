"""Weighted sums of the covariates, which the chain may use as further columns.

A product of three covariates cannot follow a curve along a sum of ten, as a log link or a risk
score makes. So single-index models, y = g(weights @ x), find such sums first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from odtr_splines.bayesian.terms import Floats, Integers, Mask

MOST_COLUMNS = 100
FEWEST_ROWS = 40
_STEPS, _SWEEPS = 5, 3
_KNOTS = np.array([-1.2, -0.4, 0.4, 1.2])
_CLEAR = 22.0  # The least gain in deviance, over the best single column and over the chain.


class Index(NamedTuple):
    """`values` are the standardised sums, each with weights fitted without that row's outcome.

    The chain would otherwise credit an index with the noise that it was fitted to.
    `unexplained` is the leave-one-out sum of squares on the `rows` that it models.
    """

    weights: Floats
    values: Floats
    rows: Mask
    unexplained: float


def beats_chain(index: Index, residual: Floats, weights: Floats, terms: float) -> bool:
    """Whether the index alone clearly fits its rows better than a chain that held so many terms.

    Otherwise it would only distract the chain. A term was searched for, and so counts as two
    degrees of freedom.
    """
    unexplained = weights[index.rows] @ residual[index.rows] ** 2
    deviance = index.rows.sum() * np.log((unexplained + 1e-12) / (index.unexplained + 1e-12))
    return bool(deviance + 4 * terms * index.rows.mean() > _CLEAR)


def find_indices(
    columns: Floats, arm: Integers, arms: int, y: Floats, weights: Floats
) -> Iterator[Index]:
    """The outcome's index over all arms and within each, where it clearly beats any one column."""
    groups = [np.ones(len(y), bool), *(arm == each for each in range(arms) if arms > 1)]
    for rows in groups:
        if rows.sum() >= FEWEST_ROWS and (found := _index(columns, rows, arm, y, weights)):
            yield found


def _index(columns: Floats, rows: Mask, arm: Integers, y: Floats, weights: Floats) -> Index | None:
    root = np.sqrt(weights[rows] / weights[rows].mean())
    levels = root * (arm[rows] == np.unique(arm[rows])[:, None])
    levels /= np.linalg.norm(levels, axis=1, keepdims=True)

    def centred(values: Floats) -> Floats:
        return values - (values @ levels.T) @ levels

    X, target = columns[:, rows], centred(root * y[rows])
    lines = centred(root * X)
    explained = (lines @ target) ** 2 / (np.einsum("ij,ij->i", lines, lines) + 1e-9)
    kept = np.argsort(-explained)[:MOST_COLUMNS]
    if len(kept) < 2 or not target.any():
        return None
    X, design, residual = X[kept], lines[kept], target
    posterior = SpikeAndSlab(len(kept), target.var())
    for step in range(_STEPS):
        noise = max(residual.var(), 1e-4 * target.var())
        posterior.update(design, residual + posterior.mean @ design, noise)
        index = posterior.mean @ X
        if not index.std() > 0:
            return None
        basis, slopes = _curves((index - index.mean()) / index.std())
        basis = centred(root * basis)
        ridge = np.diag([1e-6, *[2.0] * (len(basis) - 1)])
        coefficients = np.linalg.solve(basis @ basis.T + ridge, basis @ target)
        residual = target - coefficients @ basis
        if step < _STEPS - 1:
            design = centred(root * (coefficients @ slopes / index.std()) * X)

    pull = posterior.covariance @ design / noise
    left_out = residual / (1 - np.einsum("ij,ij->j", design, pull)).clip(0.1)
    best_line = max(target @ target - explained.max(), 1e-12)
    if len(target) * np.log(best_line / (left_out @ left_out + 1e-12)) < _CLEAR:
        return None
    sums = np.zeros(len(columns))
    sums[kept] = posterior.mean
    values = sums @ columns
    spread = values.std()
    values[rows] -= np.einsum("ij,ij->j", X, pull) * left_out
    return Index(sums / spread, values / spread, rows, (left_out @ left_out) * weights[rows].mean())


def _curves(index: Floats) -> tuple[Floats, Floats]:
    """A quadratic spline's basis, and its slopes."""
    beyond = np.maximum(np.sign(_KNOTS)[:, None] * (index - _KNOTS[:, None]), 0)
    basis = np.vstack([index, index**2, beyond**2])
    return basis, np.vstack([np.ones(len(index)), 2 * index, 2 * np.sign(_KNOTS)[:, None] * beyond])


class SpikeAndSlab:
    """Linear regression in which each coefficient is 0 or normal, by expectation propagation.

    The share that is not 0, and their variance, are estimated along the way.
    """

    def __init__(self, size: int, variance: float) -> None:
        self.share, self.slab = 0.5, variance / min(size, 10)
        # The normal factors that stand in for each coefficient's prior.
        self.precisions, self.shifts = np.full(size, 2 / self.slab), np.zeros(size)
        self.mean: Floats = np.zeros(size)
        self.covariance: Floats = np.eye(size)

    def update(self, design: Floats, target: Floats, noise: float) -> None:
        gram, moment = design @ design.T / noise, design @ target / noise
        for sweep in range(_SWEEPS + 1):
            self.covariance = np.linalg.inv(gram + np.diag(self.precisions))
            self.mean = self.covariance @ (moment + self.shifts)
            if sweep < _SWEEPS:
                self._match_moments()

    def _match_moments(self) -> None:
        variances = np.diag(self.covariance)
        precision = np.maximum(1 / variances - self.precisions, 1e-6 / self.slab)
        shift = self.mean / variances - self.shifts
        within = 1 / (precision + 1 / self.slab)
        log_odds = np.log(self.share / (1 - self.share) * np.sqrt(within / self.slab))
        chance = expit(log_odds + shift**2 * within / 2)
        mean, square = chance * within * shift, chance * (within + (within * shift) ** 2)
        precisions = np.maximum(1 / (square - mean**2) - precision, 0.1 / self.slab)
        shifts = mean * (precisions + precision) - shift
        self.precisions += 0.7 * (precisions - self.precisions)
        self.shifts += 0.7 * (shifts - self.shifts)
        self.share = (chance.sum() + 1) / (len(chance) + 2)
        self.slab = (square.sum() + self.slab) / (chance.sum() + 1)

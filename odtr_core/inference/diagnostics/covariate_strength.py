"""How strong a confounder each measured covariate is, as a benchmark for unmeasured ones.

Stacking the nuisances again without each covariate would cost a run apiece. Small additive
regressions of the outcome and the arm stand in. They describe the study, and score no row.
"""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.components.weighing import HeldOut
from odtr_core.data.outcomes.interface import lowest_probability
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.features import (
    arm_shares,
    relevance,
    standard_features,
    standardised,
)

MOST_BENCHMARKS = 10
_MOST_COLUMNS = 100
_ROWS_PER_COLUMN = 4  # In the smallest arm.
_MOST_ROWS_PER_ARM = 10_000
_KNOTS = (0.05, 0.35, 0.65, 0.95)  # Harrell's quantiles for a restricted cubic spline.


@attrs.frozen(eq=False)
class Strength:
    """What a covariate adds to all the others.

    Attributes:
        cf_y: the rise in the outcome's residual variance without it, as a share of that with it.
        weights_with, weights_without: each arm's mean of 1 / propensity.
    """

    name: str
    cf_y: float
    weights_with: Vector
    weights_without: Vector

    def cf_d(self, by_arm: Vector) -> float:
        """The rise in the Riesz representer's mean square, where arms count by `by_arm`."""
        rise = (by_arm @ self.weights_with) / (by_arm @ self.weights_without) - 1
        return float(np.clip(rise, 0, 1))


def covariate_strengths(comparison: RuleComparison) -> list[Strength]:
    """For up to `MOST_BENCHMARKS` covariates, those most related to both outcome and arm."""
    rows, kept = _some_rows(comparison)
    blocks = _terms(comparison, rows, kept)
    design = np.column_stack([np.ones(len(rows.q)), *blocks.values()])
    owners = np.repeat(np.arange(-1, len(blocks)), [1, *(b.shape[1] for b in blocks.values())])
    without = {name: owners != place for place, name in enumerate(blocks)}

    received = np.eye(rows.q.shape[1])[:, rows.treatment]
    recorded = rows.weights * rows.outcome_weights
    cf_y = _gains([_LeastSquares(design, rows.outcome, recorded * at) for at in received], without)
    screen = _gains([_LeastSquares(design, at, rows.weights) for at in received], without)
    chosen = sorted(blocks, key=lambda name: (-cf_y[name] * screen[name], -cf_y[name]))

    lowest = np.minimum(lowest_probability(len(kept)), arm_shares(rows) / 4)

    def mean_weights(columns: Matrix) -> Vector:
        return rows.shares @ (1 / np.maximum(_propensity(columns, received, rows.shares), lowest))

    weights_with = mean_weights(design)
    return [
        Strength(name, cf_y[name], weights_with, mean_weights(design[:, without[name]]))
        for name in chosen[:MOST_BENCHMARKS]
    ]


def _some_rows(comparison: RuleComparison) -> tuple[HeldOut, Mask]:
    """A large arm is thinned at random, and its remaining rows weigh more."""
    rows = comparison.value_estimator.rows
    chance = np.minimum(_MOST_ROWS_PER_ARM / np.bincount(rows.treatment), 1)[rows.treatment]
    kept = np.random.default_rng(comparison.seed).random(len(chance)) < chance
    return attrs.evolve(rows, weights=rows.weights / chance).subset(kept), kept


def _terms(comparison: RuleComparison, rows: HeldOut, kept: Mask) -> dict[str, Matrix]:
    """Each covariate's columns. If the rows cannot bear them all, the most relevant are taken."""
    study = comparison.study
    features = standard_features(study)
    sizes = relevance(features, comparison.value_estimator.rows)
    smallest_arm = int(np.bincount(rows.treatment, rows.outcome_weights > 0).min())
    room = min(_MOST_COLUMNS, smallest_arm // _ROWS_PER_COLUMN)
    most_levels, blocks = max(room // 2, 1), dict[str, Matrix]()
    for covariate, span in sorted(study.encoding.spans(), key=lambda each: -sizes[each[1]].max()):
        block = features[kept, span]
        if covariate.levels is None:
            block = np.hstack([block, _curvature(block[:, 0])])
        else:  # Any further levels are pooled.
            block = block[:, np.argsort(-sizes[span], kind="stable")[:most_levels]]
        if not blocks or block.shape[1] <= room:
            blocks[covariate.name], room = standardised(block, rows.shares), room - block.shape[1]
    return blocks


def _curvature(values: Vector) -> Matrix:
    """The columns that a restricted cubic spline has beside the linear one."""
    knots = np.unique(np.quantile(values, _KNOTS, method="nearest"))
    if len(knots) < 3:
        return np.empty((len(values), 0))
    cubes = np.maximum(values[:, None] - knots, 0) ** 3
    tails = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return tails[:, :-1] - tails[:, -1:]


class _LeastSquares:
    """A weighted regression, kept as cross-products so that columns are cheap to leave out."""

    def __init__(self, design: Matrix, y: Vector, weights: Vector) -> None:
        at = weights > 0
        self.weight = float(weights.sum())
        design, y, shares = design[at], y[at], weights[at] / (self.weight or 1)
        y = y - shares @ y
        self._gram, self._moments = design.T @ (shares[:, None] * design), (shares * y) @ design
        self._total, self._rows = float(shares @ y**2), len(y)

    def residual_variance(self, columns: Mask) -> float:
        """With allowance for the columns fitted, so that an idle covariate gains nothing."""
        gram, moments = self._gram[np.ix_(columns, columns)], self._moments[columns]
        slopes, _, rank, _ = np.linalg.lstsq(gram, moments, rcond=1e-10)
        left = max(self._total - float(moments @ slopes), 0.0)
        return left * self._rows / max(self._rows - int(rank), 1)


def _gains(fits: list[_LeastSquares], without: Mapping[str, Mask]) -> dict[str, float]:
    """How much the pooled residual variance rises without each covariate, from 0 to 1."""

    def pooled(columns: Mask) -> float:
        return sum(fit.weight * fit.residual_variance(columns) for fit in fits)

    full = pooled(np.ones_like(next(iter(without.values()))))
    rises = {name: max(pooled(columns) - full, 0.0) for name, columns in without.items()}
    return {name: rise and rise / max(full, rise) for name, rise in rises.items()}


def _propensity(design: Matrix, received: Matrix, shares: Vector) -> Matrix:
    """Multinomial logistic regression. A standard normal prior keeps rare levels finite.

    `received` is (arms, rows), and the first column of `design` is the intercept.
    """
    penalty = np.r_[0.0, np.ones(design.shape[1] - 1)] / len(design)
    # The steps are taken where the columns are uncorrelated, and so few are needed.
    gram = design.T @ (shares[:, None] * design) + np.diag(4 * penalty)
    turn = np.linalg.inv(np.linalg.cholesky(gram))
    columns = turn @ design.T

    def loss(flat: Vector) -> tuple[float, Vector]:
        turned = flat.reshape(len(received), -1)
        logs, slopes = log_softmax(turned @ columns, axis=0), turned @ turn
        value = -((received * logs) @ shares).sum() + (penalty * slopes**2).sum() / 2
        residuals = (np.exp(logs) - received) * shares
        return value, (residuals @ columns.T + (penalty * slopes) @ turn.T).ravel()

    found = minimize(loss, np.zeros(len(received) * len(columns)), jac=True, method="L-BFGS-B")
    chances: Matrix = np.exp(log_softmax(found.x.reshape(len(received), -1) @ columns, axis=0)).T
    return chances

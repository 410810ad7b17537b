"""Bayesian linear regression in which the size of the signal is unknown too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.logistic import expit

_SIZES = np.geomspace(0.3, 1000, 48)  # Of the signal, in standard errors of the response's mean.
_USUAL_SIZE = 1.0  # The scale of its half-Cauchy prior.
_LOGISTIC_STEPS = 6
_LEAST_VARIANCE = 0.005
MOST_LOG_ODDS = 9.0


class Posterior(NamedTuple):
    """The coefficients of the intercept, then of the other terms, then of the basis."""

    mean: Vector
    covariance: Matrix


def design(terms: Sequence[Vector], basis: Matrix) -> Matrix:
    return np.column_stack([np.ones(len(basis)), *terms, basis])


def precisions(response: Vector, weights: Vector) -> Vector:
    """`weights`, scaled so that their sum is the inverse variance of the weighted mean."""
    shares = weights / weights.sum()
    variance = np.square(shares * (response - shares @ response)).sum()
    return shares / max(variance, 1e-100)


def posterior(X: Matrix, spreads: Sequence[float], y: Vector, precision: Vector) -> Posterior:
    """`X` comes from `design`, and `spreads` are the prior standard deviations of its terms.

    The intercept's prior is flat. The basis has a normal prior, whose size is integrated out. So
    a signal that is too small to detect is not taken to be absent.
    """
    unit = precision.sum() ** -0.5  # Working in this unit keeps the matrices well scaled.
    weighted = X * (precision * unit**2)[:, None]
    gram, moment, fixed = weighted.T @ X, weighted.T @ y / unit, 1 + len(spreads)
    prior = np.diag([0.0, *((unit / spread) ** 2 for spread in spreads)])
    inverse = np.linalg.inv(gram[:fixed, :fixed] + prior)
    explained = inverse @ gram[:fixed, fixed:]
    strengths, axes = np.linalg.eigh(gram[fixed:, fixed:] - gram[fixed:, :fixed] @ explained)
    strengths, directions = strengths.clip(0), np.vstack([-explained @ axes, axes])
    signal = moment @ directions

    variances = 1 / (strengths + _SIZES[:, None] ** -2)  # (sizes, directions)
    evidence = (variances @ signal**2 - np.log1p(np.outer(_SIZES**2, strengths)).sum(axis=1)) / 2
    log_chances = evidence + np.log(_SIZES / (1 + (_SIZES / _USUAL_SIZE) ** 2))
    chances = np.exp(log_chances - log_chances.max())
    chances /= chances.sum()
    means = variances * signal
    apart = means - chances @ means
    within = np.diag(chances @ variances) + apart.T @ (chances[:, None] * apart)

    mean, covariance = directions @ (chances @ means), directions @ within @ directions.T
    mean[:fixed] += inverse @ moment[:fixed]
    covariance[:fixed, :fixed] += inverse
    return Posterior(unit * mean, unit**2 * covariance)


def logistic_coefficients(
    X: Matrix, spreads: Sequence[float], y: Vector, weights: Vector, offset: Vector | float = 0.0
) -> Vector:
    """For `y` whose mean is expit(offset + X @ coefficients), though it may leave 0 to 1 itself."""
    coefficients: Vector = np.zeros(X.shape[1])
    for _ in range(_LOGISTIC_STEPS):
        fit = np.clip(offset + X @ coefficients, -MOST_LOG_ODDS, MOST_LOG_ODDS)
        chance = expit(fit)
        variance = np.maximum(chance * (1 - chance), _LEAST_VARIANCE)
        residual = (y - chance) / variance
        precision = precisions(residual, weights * variance)
        coefficients = posterior(X, spreads, fit - offset + residual, precision).mean
    return coefficients

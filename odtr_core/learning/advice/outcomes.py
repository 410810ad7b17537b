"""The outcome under each arm: a level that the arms share, and the rule's own blips around it."""

import attrs
import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.logistic import expit
from odtr_core.components.weighing import HeldOut
from odtr_core.learning.advice.regression import (
    MOST_LOG_ODDS,
    design,
    logistic_coefficients,
    posterior,
    precisions,
)

_SLOPE_SPREAD = 0.5  # How far from 1 the calibration slope of Q is expected to lie.
_KEPT_CLEAR = 0.1  # The share of the level's distance from a limit that no arm's outcome crosses.

Limits = tuple[float, float] | None


@attrs.frozen(kw_only=True, eq=False)
class OutcomeLevel:
    """The mean outcome, given the rule's covariates, were arms drawn with the chances `shares`.

    Attributes:
        member: the member whose Q is recalibrated, by an intercept and a slope. With None, the
            coefficients are those of the basis. Between limits, they act on the log odds.
    """

    shares: Vector
    member: int | None
    coefficients: Vector

    def outcomes(self, blips: Matrix, q: Matrix | None, basis: Matrix, limits: Limits) -> Matrix:
        """(rows, arms). They differ by `blips`, unless those are too far apart for the limits."""
        X, offset = _design(q, self.shares, basis, limits)
        level = offset + X @ self.coefficients
        departures = np.insert(blips, 0, 0.0, axis=1)
        departures -= (departures @ self.shares)[:, None]
        if limits is None:
            return level[:, None] + departures
        low, high = limits
        level = low + (high - low) * expit(level)
        least, most = low - departures.min(axis=1), high - departures.max(axis=1)
        # A blip that is shrunk to the average can exceed a small risk, which is still not zero.
        room = _KEPT_CLEAR * (most - least) / (high - low)
        level = np.clip(level, least + room * (level - low), most - room * (high - level))
        return np.clip(level[:, None] + departures, low, high)


def fit_outcome_level(
    rows: HeldOut, member: int | None, basis: Matrix, limits: Limits
) -> OutcomeLevel:
    """Both the scores and the Q that they calibrate come from fits that never saw the row."""
    shares, q = rows.shares @ rows.propensity, None if member is None else rows.q
    X, offset = _design(q, shares, basis, limits)
    spreads, level = [] if q is None else [_SLOPE_SPREAD], rows.scores @ shares
    if limits is None:
        residual = level - offset
        coefficients = posterior(X, spreads, residual, precisions(residual, rows.weights)).mean
    else:
        position = (level - limits[0]) / (limits[1] - limits[0])
        coefficients = logistic_coefficients(X, spreads, position, rows.weights, offset)
    return OutcomeLevel(shares=shares, member=member, coefficients=coefficients)


def _design(
    q: Matrix | None, shares: Vector, basis: Matrix, limits: Limits
) -> tuple[Matrix, Vector]:
    if q is None:
        return design([], basis), np.zeros(len(basis))
    level = q @ shares
    if limits is not None:
        position = np.clip((level - limits[0]) / (limits[1] - limits[0]), 0, 1)
        with np.errstate(divide="ignore"):  # At a limit, the clip takes over.
            level = np.clip(np.log(position / (1 - position)), -MOST_LOG_ODDS, MOST_LOG_ODDS)
    return design([level], basis[:, :0]), level

"""The calibration test of Chernozhukov et al., in the form that grf gives it."""

import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.components.weighing import HeldOut
from odtr_core.inference.estimates import Estimate
from odtr_core.inference.instability import fold_shifts

_ROUNDING = 1e-10


def calibration(
    rows: HeldOut, arm: int, blips: Matrix, groups: Indices, tolerance: float
) -> tuple[Estimate | None, Estimate | None]:
    """The coefficients of the mean blip and of each row's departure from it; 1 is calibrated.

    `blips` is (layers, rows). Among the rows of `arm` and control, the outcome's residual is
    regressed on the treatment's residual times each term. A term that is zero has no coefficient.
    """
    shares, q = rows.shares, rows.q
    chance = rows.propensity[:, arm] / (rows.propensity[:, 0] + rows.propensity[:, arm])
    surprise = ((rows.treatment == arm) - chance) * np.isin(rows.treatment, (0, arm))
    residual = rows.completed_outcome - chance * q[:, arm] - (1 - chance) * q[:, 0]
    # A fold's mean blip runs against its own effect, so departures are taken within the fold.
    totals = np.bincount(groups, shares)
    departures = np.array([b - (np.bincount(groups, shares * b) / totals)[groups] for b in blips])
    varies = np.abs(departures[0]).max() > tolerance
    scale = departures[0].std() if varies else 1.0

    design = surprise[:, None] * np.column_stack([np.ones(len(q)), varies * departures[0] / scale])
    inverse = np.linalg.pinv(design.T @ (shares[:, None] * design), hermitian=True)
    pull = shares[:, None] * design @ inverse
    coefficients = residual @ pull
    left_over = residual - design @ coefficients
    leverage = np.minimum(np.einsum("nk,nk->n", pull, design), 0.99)
    errors = pull * (left_over / (1 - leverage))[:, None]  # HC3.

    shifts = None
    if len(blips) > 1:
        parts = departures / scale * (shares * surprise * left_over * inverse[1, 1])
        shifts = fold_shifts(parts, rows.folds)
    mean_blip = float(shares @ blips[0])
    mean = Estimate(float(coefficients[0]), errors[:, 0])
    slope = Estimate(float(coefficients[1]), errors[:, 1], shifts=shifts)
    return (
        mean * (1 / mean_blip) if abs(mean_blip) > tolerance else None,
        slope * (1 / scale) if varies else None,
    )


def slope_of(centred: Vector, y: Vector, weights: Vector) -> Estimate | None:
    """The weighted least squares slope of `y`. None if the `centred` predictor does not vary."""
    if np.ptp(centred) <= _ROUNDING * y.std():
        return None
    pull = weights * centred / (weights @ centred**2)
    slope = float(pull @ y)
    return Estimate(slope, pull * (y - np.average(y, weights=weights) - slope * centred))

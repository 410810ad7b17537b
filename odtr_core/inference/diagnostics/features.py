"""What is known of each row at baseline: its encoded covariates on one scale, and its risk."""

import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.weighing import HeldOut
from odtr_core.data.study import Study
from odtr_core.inference.comparison import RuleComparison

_ROUNDING = 1e-10


def standardised(values: Matrix, shares: Vector) -> Matrix:
    """Each column with mean 0 and variance 1, or all zero if it does not vary."""
    means = shares @ values
    centred: Matrix = np.subtract(values, means, order="F")  # It is read a column at a time.
    spread = np.sqrt(np.einsum("n,nk,nk->k", shares, centred, centred))
    centred /= np.where(spread > _ROUNDING * np.abs(means), spread, np.inf)
    return centred


def standard_features(study: Study) -> Matrix:
    """Gaps are filled, as they are for the learners."""
    everyone = np.ones(len(study.y), dtype=bool)
    features = study.features(everyone, study.encoding.columns(None), training=everyone)
    return standardised(features, study.weights / study.weights.sum())


def relevance(features: Matrix, rows: HeldOut) -> Vector:
    """Each standardised feature's largest correlation with a predicted outcome or a propensity."""
    fitted = standardised(np.hstack([rows.q, rows.propensity]), rows.shares)
    return np.abs(features.T @ (rows.shares[:, None] * fitted)).max(axis=1)


def arm_shares(rows: HeldOut) -> Vector:
    return rows.shares @ np.eye(rows.q.shape[1])[rows.treatment]


def predicted_risk(comparison: RuleComparison) -> Vector:
    """Each row's held-out expected outcome, on the user's scale, if its arm were drawn by lot.

    In a trial, that is what a model fitted to all arms without the treatment estimates. The arm
    that the row received plays no part.
    """
    rows = comparison.value_estimator.rows
    return comparison.study.outcome.sign * rows.q @ arm_shares(rows)

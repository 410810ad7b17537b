"""How often people with the same values of the rule's covariates were given each arm."""

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.components.logistic import expit
from odtr_core.components.weighing import HeldOut
from odtr_core.learning.advice.regression import MOST_LOG_ODDS, design, logistic_coefficients
from odtr_core.learning.nuisances.propensity import POOR_OVERLAP

_NEARLY_CONSTANT = 0.75  # No one's chance of an arm is below this share of its mean.


@attrs.frozen(kw_only=True, eq=False)
class Overlap:
    """`coefficients` (1 + functions, arms) give log odds; None if everyone has the `shares`."""

    shares: Vector
    coefficients: Matrix | None

    def chances(self, basis: Matrix) -> Matrix:
        if self.coefficients is None:
            return np.tile(self.shares, (len(basis), 1))
        chances = expit(np.maximum(design([], basis) @ self.coefficients, -MOST_LOG_ODDS))
        return chances / chances.sum(axis=1, keepdims=True)

    def is_rare(self, chances: Matrix) -> Mask:
        """As in the study's own warning, an arm that is small for everyone is not thereby rare."""
        return chances <= np.minimum(POOR_OVERLAP, self.shares / 3)


def fit_overlap(rows: HeldOut, basis: Matrix) -> Overlap:
    """The propensity, regressed on the basis, since it may use covariates that the rule may not."""
    propensity = rows.unbounded_propensity
    shares = rows.shares @ propensity
    if (propensity > _NEARLY_CONSTANT * shares).all():
        return Overlap(shares=shares, coefficients=None)
    X, two_arms = design([], basis), len(shares) == 2
    by_arm = [logistic_coefficients(X, [], g, rows.weights) for g in propensity.T[int(two_arms) :]]
    return Overlap(
        shares=shares, coefficients=np.column_stack([-by_arm[0], *by_arm] if two_arms else by_arm)
    )

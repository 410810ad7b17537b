"""Linear and logistic regression with the elastic-net penalty."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from odtr_core import check_number, check_positive, deferred_regressors
from odtr_glm.linear import Array, LinearModel, needs_logit, standardise, weighted_rows

_MOST_COLUMNS = 2000  # Each fold holds a matrix of columns x columns.


class PlainElasticNet(LinearModel):
    """A sparse linear model on standardised covariates, or a logistic one if y is 0/1.

    It minimises half the mean squared error of the standardised outcome, or the mean log loss,
    plus `penalty * (l1_ratio * |b|_1 + (1 - l1_ratio) * |b|^2 / 2)`.

    Args:
        penalty: a positive number, or None to choose it by cross-validation.
        l1_ratio: from 0 (ridge) to 1 (lasso).
        arm_columns: how many of the last columns indicate the arm. They are not penalised.
        random_state: the seed of the folds.
    """

    def __init__(
        self,
        penalty: float | None = None,
        l1_ratio: float = 0.9,
        arm_columns: int = 0,
        random_state: int | None = None,
    ) -> None:
        self.penalty = penalty
        self.l1_ratio = l1_ratio
        self.arm_columns = arm_columns
        self.random_state = random_state

    def check_settings(self) -> None:
        check_positive("penalty", self.penalty, optional=True)
        check_number("l1_ratio", self.l1_ratio, 0, 1)

    def fit(
        self,
        X: Array,
        y: Array,
        sample_weight: Array | None = None,
        clusters: NDArray[Any] | None = None,
    ) -> Self:
        from odtr_glm.penalised import Problem  # It loads numba, which predict does without.

        self.check_settings()
        if clusters is not None and sample_weight is not None:
            clusters = clusters[sample_weight > 0]
        X, y, shares = weighted_rows(X, y, sample_weight)
        data = standardise(X, shares)
        self.logistic_ = needs_logit(y)
        mean = y[0] + shares @ (y - y[0])
        spread = np.sqrt(shares @ (y - mean) ** 2)

        penalised = np.ones(len(data.terms))
        penalised[0] = penalised[len(penalised) - self.arm_columns :] = 0
        kept = _strongest(data.terms, shares * (y - mean), penalised)
        problem = Problem(
            terms=data.terms[kept],
            y=y if self.logistic_ else (y - mean) / (spread or 1),
            shares=shares,
            lasso=penalised[kept] * self.l1_ratio,
            ridge=penalised[kept] * (1 - self.l1_ratio),
            logistic=self.logistic_,
        )
        coefficients = np.zeros(len(data.terms))
        if self.penalty is None:
            self.penalty_, coefficients[kept] = problem.tune(self.random_state, clusters)
        else:
            self.penalty_ = float(self.penalty)
            coefficients[kept] = problem.solve(self.penalty_, problem.null_fit())
        if not self.logistic_:
            coefficients *= spread
            coefficients[0] += mean
        self.intercept_, self.coef_ = data.in_own_units(coefficients)
        return self


def _strongest(terms: Array, residual: Array, penalised: Array) -> slice | list[int]:
    """All terms, unless they are too many: then those most correlated with the outcome."""
    if len(terms) <= 1 + _MOST_COLUMNS:
        return slice(None)
    strength = np.where(penalised, np.abs(terms @ residual), np.inf)
    return sorted(np.argsort(-strength)[: 1 + _MOST_COLUMNS])


__getattr__ = deferred_regressors(ElasticNet=PlainElasticNet)

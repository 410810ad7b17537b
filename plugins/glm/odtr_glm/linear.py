"""What the linear models share: standardised columns, the logistic loss, and prediction."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from odtr_core import expit, is_binary

Array: TypeAlias = NDArray[np.float64]


class Standardised(NamedTuple):
    """Covariates with weighted mean 0 and variance 1; a constant one is all zeros.

    Attributes:
        terms: ones, then each covariate (1 + columns, rows).
    """

    terms: Array
    centre: Array
    scale: Array

    def in_own_units(self, coefficients: Array) -> tuple[float, Array]:
        slopes = coefficients[1:] / self.scale
        return float(coefficients[0] - self.centre @ slopes), slopes


def weighted_rows(X: Array, y: Array, weights: Array | None) -> tuple[Array, Array, Array]:
    """The rows that have weight, and their shares of it."""
    if weights is None:
        return X, y, np.full(len(y), 1 / len(y))
    rows = slice(None) if weights.all() else weights > 0
    return X[rows], y[rows], weights[rows] / weights.sum()


def standardise(X: Array, shares: Array) -> Standardised:
    terms = np.empty((1 + X.shape[1], len(X)))
    terms[0] = 1
    # Taking away one row first leaves a constant column exactly zero.
    columns = np.subtract(X.T, X[0][:, None], out=terms[1:])
    centre = columns @ shares
    columns -= centre[:, None]
    scale = np.sqrt(np.einsum("ji,ji,i->j", columns, columns, shares))
    scale[scale == 0] = 1
    columns /= scale[:, None]
    return Standardised(terms, centre + X[0], scale)


def needs_logit(y: Array) -> bool:
    """Whether y is 0/1 with both values present; a constant has no finite logit."""
    return is_binary(y) and bool(y.min() < y.max())


def log_loss(y: Array, probability: Array, shares: Array) -> float:
    return -float(shares @ np.log(np.abs(1 - y - probability) + 1e-300))


class LinearModel:
    """Prediction from an intercept and coefficients, through the logit link if `logistic_`."""

    intercept_: float
    coef_: Array
    logistic_: bool

    def predict(self, X: Array) -> Array:
        score = self._score(X)
        return expit(score) if self.logistic_ else score

    def linear_form(self) -> tuple[float, Array] | None:
        return None if self.logistic_ else (self.intercept_, self.coef_)

    def _score(self, X: Array) -> Array:
        return self.intercept_ + X @ self.coef_

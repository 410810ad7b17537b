"""Unpenalised linear and logistic regression."""

from collections.abc import Callable
from functools import lru_cache
from typing import Self

import numpy as np
import scipy

from odtr_core import ODTRError, deferred_regressors, expit
from odtr_glm.linear import Array, LinearModel, log_loss, needs_logit, standardise, weighted_rows

_CELLS_AT_ONCE = 2**22
_MOST_NEWTON_STEPS = 25  # Reached only under separation, where there is no maximum to find.
# A row's curvature grows at most e^t-fold when its log odds move by t. So a Newton step that moves
# none by more than this lowers the loss, which need not be worked out.
_SAFE_MOVE = 1.5
_JITTER = 1e-10  # Among equally good fits of collinear terms, this picks the shortest.


class PlainGLM(LinearModel):
    """Linear regression on main effects, or logistic regression if y is 0/1."""

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None) -> Self:
        X, y, shares = weighted_rows(X, y, sample_weight)
        data = standardise(X, shares)
        self.logistic_ = needs_logit(y)
        design = _Design(lambda rows: data.terms[:, rows], *data.terms.shape)
        solve = _logistic if self.logistic_ else _least_squares
        self.intercept_, self.coef_ = data.in_own_units(solve(design, y, shares))
        return self


class PlainUnivariateGLM(PlainGLM):
    """One GLM for each covariate. For the outcome it holds the arm, the covariate and both."""

    per_covariate = True
    default_arms = "interact"


class PlainInteractionGLM(LinearModel):
    """A GLM on main effects and all pairwise products, without squares.

    The products are of covariates less `centre_`, and `pair_coef_[j, k]` is that of j < k.
    """

    most_columns = 62  # 1,954 terms.

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None) -> Self:
        columns = X.shape[1]
        if columns > self.most_columns:
            raise ODTRError(
                f'"glm_interaction" takes at most {self.most_columns} columns, as it '
                f'multiplies every pair, but got {columns}. Use fewer covariates, or "earth".'
            )
        X, y, shares = weighted_rows(X, y, sample_weight)
        data = standardise(X, shares)
        first, second = np.nonzero(np.less.outer(np.arange(columns), np.arange(columns)))

        def with_products(rows: slice) -> Array:
            main = data.terms[:, rows]
            return np.concatenate([main, main[1 + first] * main[1 + second]])

        self.logistic_ = needs_logit(y)
        design = _Design(with_products, 1 + columns + len(first), len(y))
        solve = _logistic if self.logistic_ else _least_squares
        main, pairs = np.split(solve(design, y, shares), [1 + columns])
        self.intercept_, self.coef_ = data.in_own_units(main)
        self.centre_ = data.centre
        self.pair_coef_ = np.zeros((columns, columns))
        self.pair_coef_[first, second] = pairs / data.scale[first] / data.scale[second]
        return self

    def linear_form(self) -> tuple[float, Array] | None:
        return None if self.pair_coef_.any() else super().linear_form()

    def _score(self, X: Array) -> Array:
        score = super()._score(X)
        for rows in _chunks(X.shape[1], len(X)):
            centred = X[rows] - self.centre_
            score[rows] += np.einsum("ij,ij->i", centred @ self.pair_coef_, centred)
        return score


def _chunks(terms: int, rows: int) -> list[slice]:
    step = max(1, _CELLS_AT_ONCE // max(1, terms))
    return [slice(start, start + step) for start in range(0, rows, step)]


class _Design:
    """A model's terms (terms, rows), the first all ones, built a chunk of rows at a time."""

    def __init__(self, build: Callable[[slice], Array], terms: int, rows: int) -> None:
        self.terms = terms
        self._chunks, self._jitter = _chunks(terms, rows), _JITTER * np.eye(terms)
        self._chunk = lru_cache(maxsize=1)(lambda index, chunks=self._chunks: build(chunks[index]))

    def times(self, coefficients: Array) -> Array:
        parts = [coefficients @ self._chunk(index) for index in range(len(self._chunks))]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def newton_step(self, curvature: Array, slope: Array) -> tuple[Array, float]:
        """The step, and twice the gain that it promises, from the derivatives for each row."""
        hessian, gradient = self._jitter.copy(), np.zeros(self.terms)
        for index, rows in enumerate(self._chunks):
            terms = self._chunk(index)
            weighted = terms * np.sqrt(curvature[rows])
            hessian += weighted @ weighted.T
            gradient += terms @ slope[rows]
        _, step, failed = scipy.linalg.lapack.dposv(hessian, gradient)
        if failed:
            step = np.linalg.lstsq(hessian, gradient)[0]
        return step, step @ gradient


def _least_squares(design: _Design, y: Array, shares: Array) -> Array:
    mean = y[0] + shares @ (y - y[0])
    coefficients, _ = design.newton_step(shares, shares * (y - mean))
    coefficients[0] += mean
    return coefficients


def _logistic(design: _Design, y: Array, shares: Array) -> Array:
    coefficients = np.zeros(design.terms)
    coefficients[0] = scipy.special.logit(shares @ y)
    score, probability = np.full(len(y), coefficients[0]), np.full(len(y), shares @ y)
    for _ in range(_MOST_NEWTON_STEPS):
        curvature = shares * probability * (1 - probability)
        step, gain = design.newton_step(curvature, shares * (y - probability))
        if gain < 1e-8:
            return coefficients + step
        while True:
            next_score = design.times(coefficients + step)
            next_probability = expit(next_score)
            if np.abs(next_score - score).max() < _SAFE_MOVE or not (
                log_loss(y, next_probability, shares) > log_loss(y, probability, shares) + 1e-12
            ):
                break
            step /= 2
        coefficients, score, probability = coefficients + step, next_score, next_probability
    return coefficients


__getattr__ = deferred_regressors(
    GLM=PlainGLM, UnivariateGLM=PlainUnivariateGLM, InteractionGLM=PlainInteractionGLM
)

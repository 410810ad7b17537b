"""Solve and tune the elastic net, through quadratic approximations of its loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from odtr_core import cluster_folds
from odtr_glm.descent import cross_validate, minimise
from odtr_glm.linear import Array, log_loss

_PENALTIES_PER_DECADE = 10
_MOST_NEWTON_STEPS = 50
_ROWS_AT_ONCE = 2**13


@dataclass(frozen=True)
class Problem:
    """A penalised regression of y on `terms` (terms, rows), the first of which is all ones.

    `lasso` and `ridge` give each term's multiple of the penalty, and `shares` sum to 1.
    """

    terms: Array
    y: Array
    shares: Array
    lasso: Array
    ridge: Array
    logistic: bool

    def null_fit(self) -> Array:
        coefficients = np.zeros(len(self.terms))
        coefficients[0] = logit(self.shares @ self.y) if self.logistic else self.shares @ self.y
        return coefficients

    def tune(self, seed: int | None, clusters: NDArray[Any] | None = None) -> tuple[float, Array]:
        """The penalty with the least cross-validated loss, and its coefficients."""
        if clusters is None or np.ptp(clusters) == 0:
            clusters = np.arange(len(self.y))
        most = 10 if len(self.terms) <= 200 else 5
        fold_of = cluster_folds(clusters, most, np.random.default_rng(seed))
        count = fold_of.max() + 1
        folds = [np.flatnonzero(fold_of == fold) for fold in range(count)]
        coefficients, penalties = self.null_fit(), self._penalties()
        # The log loss is approximated about the null fit, and then about the first tuned fit.
        for _ in range(1 + self.logistic):
            score = coefficients @ self.terms
            roots, response = self._quadratic(score, self._mean(score))
            grams = np.empty((count, len(self.terms) + 1, len(self.terms) + 1))
            for gram, fold in zip(grams, folds, strict=True):
                gram[:] = _gram(self.terms.take(fold, axis=1), response[fold], roots[fold])
            best, coefficients = cross_validate(grams, penalties, self.lasso, self.ridge)
            penalty = float(penalties[best])
            if self.logistic:
                coefficients = self.solve(penalty, coefficients)
        return penalty, coefficients

    def solve(self, penalty: float, start: Array) -> Array:
        """The coefficients, by Newton steps on the terms that are in the model or should be."""
        lasso, ridge = penalty * self.lasso, penalty * self.ridge

        def assess(coefficients: Array) -> tuple[float, Array, Array]:
            score = coefficients @ self.terms
            mean = self._mean(score)
            size = float(lasso @ np.abs(coefficients) + ridge @ coefficients**2 / 2)
            if self.logistic:
                return log_loss(self.y, mean, self.shares) + size, score, mean
            return float(self.shares @ (self.y - mean) ** 2) / 2 + size, score, mean

        coefficients = start
        chunks = [slice(row, row + _ROWS_AT_ONCE) for row in range(0, len(self.y), _ROWS_AT_ONCE)]
        objective, score, mean = assess(coefficients)
        for _ in range(_MOST_NEWTON_STEPS):
            gradient = self.terms @ (self.shares * (self.y - mean))
            used = (coefficients != 0) | (np.abs(gradient) >= lasso)
            roots, response = self._quadratic(score, mean)
            gram = np.zeros((used.sum() + 1,) * 2)
            for rows in chunks:
                gram += _gram(self.terms[used, rows], response[rows], roots[rows])
            step = -coefficients
            step[used] += minimise(gram, coefficients[used], lasso[used], ridge[used])
            previous = objective
            while True:
                objective, score, mean = assess(coefficients + step)
                if not objective > previous + 1e-12:
                    break
                step /= 2
            coefficients = coefficients + step
            if previous - objective < 1e-8:
                break
        return coefficients

    def _mean(self, score: Array) -> Array:
        return expit(score) if self.logistic else score

    def _quadratic(self, score: Array, mean: Array) -> tuple[Array, Array]:
        """Root weights and a response whose least squares match the loss near `score`."""
        if not self.logistic:
            return np.sqrt(self.shares), self.y
        variance = np.maximum(mean * (1 - mean), 1e-6)
        return np.sqrt(self.shares * variance), score + (self.y - mean) / variance

    def _penalties(self) -> Array:
        """From twice the penalty that removes every term, down to almost none."""
        gradient = self.terms @ (self.shares * (self.y - self.shares @ self.y))
        steepest = max(np.abs(gradient).max(), 1e-12)
        top = np.log10(2 / max(self.lasso.max(), 1e-3))
        return steepest * 10 ** np.arange(top, -4, -1 / _PENALTIES_PER_DECADE)


def _gram(terms: Array, response: Array, roots: Array) -> Array:
    """Weighted cross-products of the terms and, last, the response."""
    block = np.empty((len(terms) + 1, len(roots)))
    np.multiply(terms, roots, out=block[:-1])
    np.multiply(response, roots, out=block[-1])
    return block @ block.T

"""MARS on clean arrays, apart from scikit-learn, which a saved rule advises without."""

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from odtr_splines.basis import Floats, Term, basis, chunks
from odtr_splines.logistic import logistic_coefficients


class PlainEarth:
    """`Earth` adds scikit-learn's bases and its checks of the input, and describes the settings."""

    def __init__(
        self,
        degree: int = 2,
        penalty: float | None = None,
        max_terms: int | None = None,
        threshold: float = 0.001,
        min_span: int | None = None,
        end_span: int | None = None,
        logistic: bool = True,
        max_rows: int = 50_000,
        random_state: int | None = None,
    ) -> None:
        self.degree = degree
        self.penalty = penalty
        self.max_terms = max_terms
        self.threshold = threshold
        self.min_span = min_span
        self.end_span = end_span
        self.logistic = logistic
        self.max_rows = max_rows
        self.random_state = random_state

    def check_settings(self) -> None:
        """Raise ValueError if a parameter is out of range."""
        optional = {"max_terms", "min_span", "end_span", "penalty"}
        for name in ("degree", "max_terms", "min_span", "end_span", "max_rows"):
            value = getattr(self, name)
            if value is None and name in optional:
                continue
            if not (isinstance(value, Integral) and int(value) >= 1):
                raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
        for name in ("penalty", "threshold"):
            value = getattr(self, name)
            if value is None and name in optional:
                continue
            if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
                raise ValueError(f"{name} must be a number of at least 0, not {value!r}.")
        if not isinstance(self.logistic, bool | np.bool_):
            raise ValueError(f"logistic must be true or false, not {self.logistic!r}.")

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the terms and their coefficients. Only the ratios of the weights matter."""
        # These load numba, which predict does without.
        from odtr_splines.forward import Limits, forward_pass
        from odtr_splines.pruning import prune

        self.check_settings()
        X, y, shares = self._training_rows(X, y, sample_weight)
        limits = Limits(
            degree=self.degree,
            penalty=(3 if self.degree > 1 else 2) if self.penalty is None else self.penalty,
            max_terms=self.max_terms or min(201, max(21, 2 * X.shape[1] + 1)),
            threshold=self.threshold,
            min_span=self.min_span,
            end_span=self.end_span,
        )
        rows: Any = slice(None)
        if len(y) > self.max_rows:
            rows = np.random.default_rng(self.random_state).choice(len(y), self.max_rows, False)
        terms = forward_pass(X[rows], y[rows], np.sqrt(shares[rows]), limits)
        terms, coefficients, self.gcv_, self.r_squared_ = prune(X, y, shares, terms, limits.penalty)
        self.logistic_ = bool(self.logistic and ((y == 0) | (y == 1)).all() and np.ptp(y))
        if self.logistic_:
            coefficients = logistic_coefficients(X, y, shares, terms)
        self.terms_: list[Term] = terms[1:]
        self.intercept_, self.coef_ = float(coefficients[0]), coefficients[1:]
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """The predicted mean, which is a probability if the fit is logistic."""
        X = self._new_rows(X)
        score = np.full(len(X), self.intercept_)
        for rows in chunks(len(X), len(self.terms_)):
            score[rows] += self.coef_ @ basis(X[rows], self.terms_)
        return expit(score) if self.logistic_ else score

    def _training_rows(
        self, X: Any, y: Any, weights: ArrayLike | None
    ) -> tuple[Floats, Floats, Floats]:
        """The rows that have weight, and their shares of it."""
        self.n_features_in_: int = X.shape[1]
        if weights is None:
            return X, y, np.full(len(y), 1 / len(y))
        given = np.asarray(weights)
        rows = slice(None) if given.all() else given > 0
        return X[rows], y[rows], given[rows] / given.sum()

    def _new_rows(self, X: Any) -> Floats:
        return X

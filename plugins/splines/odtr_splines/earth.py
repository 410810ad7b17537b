"""The MARS estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from odtr_splines.basis import Floats, written
from odtr_splines.plain_earth import PlainEarth


class Earth(PlainEarth, RegressorMixin, BaseEstimator):
    """Multivariate adaptive regression splines: a sum of products of hinges.

    Args:
        degree: the most factors in a term; 1 gives an additive model.
        penalty: the GCV's charge for a knot. None is 3, or 2 if `degree` is 1.
        max_terms: the most terms before pruning. None is 2 * columns + 1, within 21 to 201.
        threshold: the forward pass stops when a step adds less than this to R squared.
        min_span: the rows between knots. None follows the numbers of rows and columns.
        end_span: the rows at each end that hold no knot, tripled in interactions. None as above.
        logistic: whether the chosen terms are refitted by logistic regression if y is 0/1.
        max_rows: from more rows than this, the forward pass reads a random subsample.
        random_state: the seed of that subsample.

    Attributes:
        terms_: each term's factors, as (column, knot, shape). The shapes -1, 0 and 1 stand for
            max(0, knot - x), x - knot and max(0, x - knot).
        coef_: each term's coefficient.
        intercept_: the constant.
        logistic_: whether the sum is the log odds.
        gcv_: the generalised cross-validation error of the least-squares fit.
        r_squared_: the share of variance that the least-squares fit explains.
    """

    def summary(self, feature_names: Sequence[str] | None = None) -> str:
        """The fitted formula, a term to a line. Names default to those seen in `fit`."""
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", None) if feature_names is None else feature_names
        names = [f"x{column}" for column in range(self.n_features_in_)] if names is None else names
        if len(names) != self.n_features_in_:
            raise ValueError(f"The model has {self.n_features_in_} columns, not {len(names)}.")
        lines = [f"{'logit(p)' if self.logistic_ else 'y'} = {self.intercept_:.6g}"]
        for coefficient, term in zip(self.coef_, self.terms_, strict=True):
            sign = "-" if coefficient < 0 else "+"
            lines.append(f"  {sign} {abs(coefficient):.6g} * {written(term, list(names))}")
        fit = f"GCV {self.gcv_:.4g} and R^2 {self.r_squared_:.3f} by least squares"
        return "\n".join([*lines, f"h(u) = max(0, u); {fit}"])

    def _training_rows(
        self, X: Any, y: Any, weights: ArrayLike | None
    ) -> tuple[Floats, Floats, Floats]:
        if _is_clean(X, 2) and _is_clean(y, 1) and len(X) == len(y):
            self.__dict__.pop("feature_names_in_", None)
        else:
            X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
            y = y.astype(np.float64)
        if weights is None:
            return super()._training_rows(X, y, None)
        given: Any = weights
        if not _is_clean(given, 1):
            given = check_array(given, ensure_2d=False, dtype=float, input_name="sample_weight")
        if given.shape != y.shape:
            raise ValueError(f"sample_weight has shape {given.shape}, but y has {y.shape}.")
        if given.min() < 0 or not given.any():
            raise ValueError("sample_weight must have no negative weight, and not be all zero.")
        return super()._training_rows(X, y, given)

    def _new_rows(self, X: Any) -> Floats:
        nameless = hasattr(self, "coef_") and not hasattr(self, "feature_names_in_")
        if nameless and _is_clean(X, 2) and X.shape[1] == self.n_features_in_:
            return X
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)


def _is_clean(array: Any, dimensions: int) -> bool:
    """Whether scikit-learn's validation, which is slow beside a small fit, has nothing to do."""
    return bool(
        type(array) is np.ndarray
        and array.dtype == np.float64
        and array.ndim == dimensions
        and array.size
        and np.isfinite(array).all()
    )

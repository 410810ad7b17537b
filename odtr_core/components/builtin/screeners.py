"""Screeners that judge whole covariates, against one target or several."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

import attrs
import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.components.parameters import check_share, check_whole_number
from odtr_core.components.tuning import cluster_folds

_PATH = np.geomspace(1, 0.01, 40)  # The lasso's penalties, as shares of the least that keeps none.
# The end of the path is slow with many columns, and seldom needed. So it is walked in stages.
_STEPS, _STEPS_PAST_THE_BEST = (16, 26, 40), 5
_FOLDS = 5
_TREES = 50
_MOST_ROWS_PER_TREE = 10_000


@attrs.frozen(eq=False)
class _Rows:
    """`X` and `targets` (rows, targets) have weighted mean 0, and variance 1 unless constant."""

    X: Matrix
    targets: Matrix
    shares: Vector
    clusters: Indices
    covariate_of: Indices

    def of_covariates(self, by_column: Vector, combine: np.ufunc = np.maximum) -> Vector:
        """From a number of 0 or more for each column, one for each covariate."""
        combined = np.zeros(self.covariate_of.max() + 1)
        combine.at(combined, self.covariate_of, by_column)
        return combined


class _Screener(BaseEstimator, ABC):
    """It keeps the best `keep` covariates, or else those that pass; and always at least one."""

    keep: int | None

    def check_settings(self) -> None:
        check_whole_number("keep", self.keep, optional=True)

    @abstractmethod
    def _judge(self, rows: _Rows) -> tuple[Indices, Mask]:
        """The covariates from best to worst, and whether each passes."""

    def fit(
        self,
        X: Matrix,
        y: Matrix,
        sample_weight: Vector | None = None,
        clusters: Indices | None = None,
        covariate_of: Indices | None = None,
    ) -> Self:
        self.check_settings()
        weights = np.ones(len(X)) if sample_weight is None else sample_weight
        shares = weights / weights.sum()
        rows = _Rows(
            X=_standardised(X, shares),
            targets=_standardised(np.reshape(y, (len(X), -1)), shares),
            shares=shares,
            clusters=np.arange(len(X)) if clusters is None else clusters,
            covariate_of=np.arange(X.shape[1]) if covariate_of is None else covariate_of,
        )
        order, passes = self._judge(rows)
        kept = order[: self.keep] if self.keep else np.flatnonzero(passes)
        self.support_ = np.isin(rows.covariate_of, kept if len(kept) else order[:1])
        return self

    def get_support(self) -> Mask:
        return self.support_


def _standardised(values: Matrix, shares: Vector) -> Matrix:
    # Taking away one row first leaves a constant column exactly zero.
    centred = np.subtract(values, values[0], dtype=np.float64)
    centred -= shares @ centred
    scale = np.sqrt(np.einsum("i,ij,ij->j", shares, centred, centred))
    centred /= np.where(scale > 0, scale, 1)
    return centred


def _f_tests(rows: _Rows) -> tuple[Indices, Vector]:
    """The covariates from most to least significant, and each one's p-value."""
    count, size = rows.covariate_of.max() + 1, 1 / (rows.shares @ rows.shares)  # Kish's size.
    # For a covariate of one column, the share that it explains is its squared correlation.
    correlations = (rows.targets.T * rows.shares) @ rows.X
    explained, ranks = rows.of_covariates((correlations**2).max(axis=0)), np.ones(count)
    for covariate in np.flatnonzero(np.bincount(rows.covariate_of) > 1):
        block = rows.X[:, rows.covariate_of == covariate]
        variances, axes = np.linalg.eigh((block.T * rows.shares) @ block)
        varies = variances > 1e-9  # A category's indicators sum to 1.
        covariances = axes[:, varies].T @ correlations.T[rows.covariate_of == covariate]
        explained[covariate] = (covariances**2 / variances[varies, None]).sum(axis=0).max()
        ranks[covariate] = max(1, varies.sum())
    spare = np.maximum(size - 1 - ranks, 1)
    statistic = explained / ranks / (np.maximum(1 - explained, 1e-15) / spare)
    p_values = stats.f.sf(statistic, ranks, spare) * rows.targets.shape[1]  # Bonferroni.
    # In a large study, several p-values round to 0.
    return np.lexsort((-explained, p_values)), np.minimum(p_values, 1)


class Correlation(_Screener):
    """Test each covariate on its own, by an F-test that treats rows as independent.

    Args:
        keep: how many covariates to keep. None keeps those that pass `p_value`.
        p_value: the largest p-value that passes.
    """

    def __init__(self, keep: int | None = None, p_value: float = 0.1) -> None:
        self.keep = keep
        self.p_value = p_value

    def check_settings(self) -> None:
        super().check_settings()
        check_share("p_value", self.p_value)

    def _judge(self, rows: _Rows) -> tuple[Indices, Mask]:
        order, p_values = _f_tests(rows)
        return order, p_values <= self.p_value


class Lasso(_Screener):
    """A linear lasso for each target, on standardised columns.

    Args:
        keep: how many covariates to keep, as they enter the path. None keeps those in use at the
            penalty with the least 5-fold cross-validated error.
        random_state: the seed.
    """

    def __init__(self, keep: int | None = None, random_state: int | None = None) -> None:
        self.keep = keep
        self.random_state = random_state

    def _judge(self, rows: _Rows) -> tuple[Indices, Mask]:
        fold_of = cluster_folds(rows.clusters, _FOLDS, np.random.default_rng(self.random_state))
        entered, in_use = np.zeros((2, rows.X.shape[1]))
        for target in rows.targets.T:
            largest = np.abs((rows.shares * target) @ rows.X).max()
            if largest < 1e-12:
                continue
            penalties = largest * _PATH
            if self.keep is None:
                penalties = penalties[: _best_step(rows, target, fold_of, penalties) + 1]
            slopes = self._path(rows, target, penalties)
            entered = np.maximum(
                entered, ((slopes != 0) * penalties[: slopes.shape[1]]).max(axis=1)
            )
            in_use += slopes[:, -1] != 0
        # Those that enter at the same step, or never, are in the order of their own tests.
        order = _f_tests(rows)[0]
        order = order[np.argsort(-rows.of_covariates(entered)[order], kind="stable")]
        return order, rows.of_covariates(in_use) > 0

    def _path(self, rows: _Rows, target: Vector, penalties: Vector) -> Matrix:
        """The slopes (columns, penalties); with `keep`, only until enough have entered."""
        for steps in _STEPS if self.keep else _STEPS[-1:]:
            slopes = _lasso_path(rows.X, target, rows.shares, penalties[:steps])[1]
            if len(set(rows.covariate_of[slopes.any(axis=1)])) >= (self.keep or 0):
                break
        return slopes


def _best_step(rows: _Rows, target: Vector, fold_of: Indices, penalties: Vector) -> int:
    for steps in _STEPS:
        best = int(_held_out_errors(rows, target, fold_of, penalties[:steps]).argmin())
        if best < steps - _STEPS_PAST_THE_BEST:
            break
    return best


def _held_out_errors(rows: _Rows, target: Vector, fold_of: Indices, penalties: Vector) -> Vector:
    errors = np.zeros(len(penalties))
    for fold in np.unique(fold_of):
        if (test := fold_of == fold).all():  # One cluster cannot be split.
            break
        intercepts, slopes = _lasso_path(
            rows.X[~test], target[~test], rows.shares[~test], penalties
        )
        errors += rows.shares[test] @ (target[test, None] - intercepts - rows.X[test] @ slopes) ** 2
    return errors


def _lasso_path(X: Matrix, y: Vector, weights: Vector, penalties: Vector) -> tuple[Vector, Matrix]:
    """The intercept at each penalty, and the slopes (columns, penalties)."""
    from sklearn.linear_model import lasso_path  # Slow to import.

    shares = weights / weights.sum()
    centre, mean, root = shares @ X, shares @ y, np.sqrt(shares * len(y))
    design = np.asfortranarray(root[:, None] * (X - centre))
    target = root * (y - mean)
    products: dict[str, Any] = {"precompute": False}
    if len(design) > design.shape[1]:
        products = {"precompute": design.T @ design, "Xy": design.T @ target}
    with warnings.catch_warnings():
        # Only which slopes are zero matters, and that settles long before their last digits.
        warnings.simplefilter("ignore", ConvergenceWarning)
        # Its checks of the input take longer than the fit.
        slopes = lasso_path(design, target, alphas=penalties, check_input=False, **products)[1]
    slopes[np.abs(slopes) < 1e-10] = 0  # At the first penalty, rounding can let one in.
    return mean - centre @ slopes, slopes


class ForestImportance(_Screener):
    """Rank covariates by the error that their splits remove, in extremely randomised trees.

    Those try one cut for each column, so a covariate gains little from having many values.

    Args:
        keep: how many covariates to keep.
        random_state: the seed.
    """

    def __init__(self, keep: int = 10, random_state: int | None = None) -> None:
        self.keep = keep
        self.random_state = random_state

    def check_settings(self) -> None:
        check_whole_number("keep", self.keep)

    def _judge(self, rows: _Rows) -> tuple[Indices, Mask]:
        from sklearn.tree import ExtraTreeRegressor  # Slow to import.

        random, X = np.random.default_rng(self.random_state), rows.X.astype(np.float32)
        size = min((len(X) + 1) // 2, _MOST_ROWS_PER_TREE)
        tree = ExtraTreeRegressor(
            min_samples_leaf=max(3, round(size**0.5 / 2)),
            random_state=np.random.RandomState(random.integers(2**32)),
        )
        removed = np.zeros(X.shape[1])
        for _ in range(_TREES):
            drawn = random.choice(len(X), size, replace=False)
            removed += tree.fit(
                X[drawn], rows.targets[drawn], rows.shares[drawn]
            ).feature_importances_
        importance = rows.of_covariates(removed, np.add)
        return np.argsort(-importance, kind="stable"), importance > 0

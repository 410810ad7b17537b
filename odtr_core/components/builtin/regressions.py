"""The regressions that the core can offer without any plugin."""

from typing import Self

import attrs
import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.learner import is_binary
from odtr_core.components.parameters import check_positive, check_share, check_whole_number
from odtr_core.components.plain import deferred_regressors
from odtr_core.components.trees import Forest, Tree

_PENALTIES = np.logspace(5, -6, 67)  # Largest first, so that a tie gives the simpler fit.
_MOST_ROWS_PER_TREE = 20_000


class PlainMean:
    """The same prediction for everyone: the mean."""

    intercept_only = True

    def fit(self, X: Matrix, y: Vector, sample_weight: Vector | None = None) -> Self:
        self.mean_ = float(np.average(y, weights=sample_weight))
        self.n_features_in_ = X.shape[1]
        return self

    def predict(self, X: Matrix) -> Vector:
        return np.full(len(X), self.mean_)

    def linear_form(self) -> tuple[float, Vector]:
        return self.mean_, np.zeros(self.n_features_in_)


class PlainRidge:
    """Ridge regression on standardised covariates.

    It minimises the mean squared error plus `penalty` times the sum of squared coefficients.
    Predictions of a 0/1 outcome are clipped to [0, 1].

    Args:
        penalty: a positive number, or None to choose it by generalised cross-validation.
    """

    def __init__(self, penalty: float | None = None) -> None:
        self.penalty = penalty

    def check_settings(self) -> None:
        check_positive("penalty", self.penalty, optional=True)

    def fit(self, X: Matrix, y: Vector, sample_weight: Vector | None = None) -> Self:
        self.check_settings()
        weights = np.ones(len(y)) if sample_weight is None else sample_weight
        shares = weights / weights.sum()
        # Taking away one row first leaves a constant column exactly zero.
        design = np.subtract(X, X[0], dtype=np.float64)
        centre, mean = shares @ design, shares @ y
        design -= centre
        design *= np.sqrt(shares)[:, None]
        scale = np.sqrt(np.einsum("ij,ij->j", design, design))
        scale[scale == 0] = 1
        design /= scale
        target = np.sqrt(shares) * (y - mean)

        variances, axes = _principal_axes(design)
        covariances = target @ design @ axes
        self.penalty_ = self.penalty or _least_gcv(
            variances, covariances, target @ target, rows=1 / (shares @ shares)
        )
        self.coef_ = axes @ (covariances / (variances + self.penalty_)) / scale
        self.intercept_ = float(mean - (centre + X[0]) @ self.coef_)
        self.binary_ = is_binary(y)
        return self

    def predict(self, X: Matrix) -> Vector:
        mean = self.intercept_ + X @ self.coef_
        return mean.clip(0, 1) if self.binary_ else mean

    def linear_form(self) -> tuple[float, Vector] | None:
        return None if self.binary_ else (self.intercept_, self.coef_)


def _principal_axes(design: Matrix) -> tuple[Vector, Matrix]:
    """The eigenvalues and eigenvectors of design'design, without those of its null space."""
    wide = design.shape[1] > len(design)
    variances, vectors = np.linalg.eigh(design @ design.T if wide else design.T @ design)
    kept = variances > 1e-10
    variances, vectors = variances[kept], vectors[:, kept]
    return variances, design.T @ vectors / np.sqrt(variances) if wide else vectors


def _least_gcv(variances: Vector, covariances: Vector, total: float, rows: float) -> float:
    """The penalty with the lowest generalised cross-validation error, given effective `rows`."""
    fitted = variances / (variances + _PENALTIES[:, None])
    residual = total - (fitted * (2 - fitted)) @ (covariances**2 / variances)
    # The plain criterion can collapse as the fit nears interpolation, so a row is kept spare.
    spare = rows - 2 - fitted.sum(axis=1)
    error = np.divide(residual, spare**2, out=np.full(len(spare), np.inf), where=spare > 0)
    return float(_PENALTIES[error.argmin()])


class PlainExtraTrees:
    """Extremely randomised trees, with leaves large enough for a noisy outcome.

    Each tree is grown on a random half of the rows, and on at most 20,000.

    Args:
        n_estimators: the number of trees.
        min_samples_leaf: the fewest rows in a leaf; None is 0.4 times the root of a tree's rows.
        max_features: the share of the columns tried at each split.
        random_state: the seed.
    """

    def __init__(
        self,
        n_estimators: int = 100,
        min_samples_leaf: int | None = None,
        max_features: float = 1.0,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.max_features = max_features
        self.random_state = random_state

    def check_settings(self) -> None:
        check_whole_number("n_estimators", self.n_estimators)
        check_whole_number("min_samples_leaf", self.min_samples_leaf, optional=True)
        check_share("max_features", self.max_features)

    @property
    def stores_rows(self) -> bool:
        return self.min_samples_leaf == 1  # A leaf of one row holds that patient's outcome.

    def fit(self, X: Matrix, y: Vector, sample_weight: Vector | None = None) -> Self:
        # Slow to import, and predict has no use for it.
        from sklearn import config_context
        from sklearn.tree import ExtraTreeRegressor

        self.check_settings()
        # scikit-learn's tolerances are absolute and it rounds X to float32, so units are removed.
        low, span = X.min(axis=0), np.ptp(X, axis=0)
        unit_X = ((X - low) / np.where(span > 0, span, 1)).astype(np.float32)
        mean, spread = y.mean(), y.std() or 1.0
        unit_y = (y - mean) / spread

        size = min((len(y) + 1) // 2, _MOST_ROWS_PER_TREE)
        random = np.random.default_rng(self.random_state)
        grower = ExtraTreeRegressor(
            min_samples_leaf=self.min_samples_leaf or max(2, round(0.4 * size**0.5)),
            max_features=float(self.max_features),
            random_state=np.random.RandomState(random.integers(2**32)),
        )
        trees = []
        with config_context(skip_parameter_validation=True):
            for _ in range(self.n_estimators):
                rows = random.choice(len(y), size, replace=False)
                weights = None if sample_weight is None else sample_weight[rows]
                grower.fit(np.asfortranarray(unit_X[rows]), unit_y[rows], weights, False)
                trees.append(Tree.from_sklearn(grower))
        forest = Forest.from_trees(trees)
        self.forest_ = attrs.evolve(
            forest,
            threshold=low[forest.feature] + span[forest.feature] * forest.threshold,
            value=np.clip(mean + spread * forest.value, y.min(), y.max()),
        )
        return self

    def predict(self, X: Matrix) -> Vector:
        return self.forest_.predict(X)


__getattr__ = deferred_regressors(Mean=PlainMean, Ridge=PlainRidge, ExtraTrees=PlainExtraTrees)

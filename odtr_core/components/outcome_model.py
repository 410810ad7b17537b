"""A regression on the arm and the covariates, which predicts a column for each arm."""

import warnings

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector, widened_range
from odtr_core.components.entries import as_regression
from odtr_core.components.estimator_parts import is_compound, is_own
from odtr_core.components.learner import Regression, is_binary

_ROWS_TRIED = 200
_CHUNK_CELLS = 1_000_000


def fit_mean(
    regression: Regression,
    X: Matrix,
    y: Vector,
    weights: Vector,
    seed: int,
    clusters: Indices | None = None,
) -> Regression:
    """The regression, fitted; or the mean, if `y` is constant."""
    # A rare event can be absent from a training set, and most classifiers refuse one class.
    regression = regression if np.ptp(y) else as_regression("mean")
    return regression.fitted(X, y, weights, seed, clusters)


def finite_columns(predictions: list[Vector]) -> Matrix:
    matrix = np.column_stack(predictions)
    if not np.isfinite(matrix).all():
        raise ValueError("it returned non-finite predictions")
    return matrix


@attrs.frozen(kw_only=True, eq=False)
class OutcomeModel:
    """The mean of a response under each arm.

    Attributes:
        regressions: one for each arm if `design` is "separate", else one.
        design: how the arm enters: "indicator", "interact" or "separate".
        arm_shares, centre: the training means of the arm indicators and of the covariates.
        bounds: what predictions are clipped to, against wild extrapolation.
    """

    regressions: tuple[Regression, ...]
    design: str
    arm_shares: Vector
    centre: Vector
    bounds: tuple[float, float]

    def features(self, X: Matrix, treatment: Indices) -> Matrix:
        indicators = treatment[:, None] == np.arange(1, len(self.arm_shares))
        blocks = [X, indicators]
        if self.design == "interact":
            # Centred products span the same space, and spare the main effects from their penalty.
            centred = X - self.centre
            blocks += [arm[:, None] * centred for arm in (indicators - self.arm_shares[1:]).T]
        return np.concatenate(blocks, axis=1, dtype=float)

    def under_each_arm(self, X: Matrix) -> Matrix:
        """Each row's features for every arm in turn, so that a learner can share their work."""
        arms = len(self.arm_shares)
        return self.features(X.repeat(arms, axis=0), np.tile(np.arange(arms), len(X)))

    def predict(self, X: Matrix) -> Matrix:
        if self.design == "separate":
            columns = [regression.predict(X) for regression in self.regressions]
        elif (pooled := self.regressions[0]).declared.takes_arm_columns:
            parts = np.array_split(X, 1 + X.size * len(self.arm_shares) // _CHUNK_CELLS)
            means = np.concatenate([pooled.predict(self.under_each_arm(part)) for part in parts])
            columns = list(means.reshape(len(X), len(self.arm_shares)).T)
        else:
            columns = [
                self.regressions[0].predict(self.features(X, np.full(len(X), arm)))
                for arm in range(len(self.arm_shares))
            ]
        return np.clip(finite_columns(columns), *self.bounds)


def fit_outcome_model(
    regression: Regression,
    X: Matrix,
    treatment: Indices,
    y: Vector,
    weights: Vector,
    n_arms: int,
    seed: int,
    clusters: Indices | None = None,
    *,
    needs_arm: bool = True,
) -> OutcomeModel:
    """With `needs_arm`, a regression that screens the arm out is fitted to each arm instead."""
    model = OutcomeModel(
        regressions=(),
        design=regression.arms,
        arm_shares=np.bincount(treatment, minlength=n_arms) / len(y),
        centre=X.mean(axis=0),
        bounds=(0.0, 1.0) if is_binary(y) else widened_range(y),
    )
    if model.design != "separate":
        pooled = _for_arm_columns(regression, n_arms)
        fit = fit_mean(pooled, model.features(X, treatment), y, weights, seed, clusters)
        model = attrs.evolve(model, regressions=(fit,))
        if not (needs_arm and _screens_out_an_arm(model, X)):
            return model
        warnings.warn(
            "It selects its columns and left the arm out, so it was fitted to each arm on its own. "
            'To ask for that, set arms = "separate".',
            stacklevel=1,
        )
    fits = []
    for rows in (treatment == arm for arm in range(n_arms)):
        within = None if clusters is None else clusters[rows]
        fits.append(fit_mean(regression, X[rows], y[rows], weights[rows], seed, within))
    return attrs.evolve(model, design="separate", regressions=tuple(fits))


def _for_arm_columns(regression: Regression, n_arms: int) -> Regression:
    if regression.columns:
        columns = regression.columns.with_arms(n_arms, products=regression.arms == "interact")
        regression = regression.for_columns(columns)
    if regression.arms == "indicator" and regression.declared.takes_arm_columns:
        regression = regression.fresh()
        regression.estimator.arm_columns = n_arms - 1
    return regression


def _screens_out_an_arm(model: OutcomeModel, X: Matrix) -> bool:
    fit = model.regressions[0]
    if is_own(fit.estimator) or not is_compound(fit.estimator):
        return False
    from odtr_core.components.dropped_columns import screens_out  # Slow to import.

    X = X[:: 1 + len(X) // _ROWS_TRIED]
    arms = range(len(model.arm_shares))
    control, *others = (fit.given(model.features(X, np.full(len(X), arm))) for arm in arms)
    return any(screens_out(fit.estimator, control, other) for other in others)

"""The propensity g: the probability of each arm, given the covariates."""

from collections.abc import Sequence

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Stack, Vector
from odtr_core.components.learner import Regression
from odtr_core.components.outcome_model import finite_columns, fit_mean
from odtr_core.components.screening import ScreeningRows
from odtr_core.components.stacked_model import Model
from odtr_core.data.outcomes.interface import Nuisance, TrainTest, lowest_probability
from odtr_core.data.study import Study

POOR_OVERLAP = 0.05


@attrs.frozen(kw_only=True, eq=False)
class PropensityModel:
    """The probability of each arm: one regression for two arms, else one per arm, normalised."""

    regressions: tuple[Regression, ...]

    def predict(self, X: Matrix) -> Matrix:
        predictions = finite_columns([regression.predict(X) for regression in self.regressions])
        if predictions.shape[1] == 1:
            predictions = np.hstack([1 - predictions, predictions])
        predictions = np.clip(predictions, 1e-9, 1)
        return predictions / predictions.sum(axis=1, keepdims=True)


@attrs.frozen
class Propensity(Nuisance):
    role = "propensity"
    library = "propensity_library"

    def fit(
        self, learner: Regression, study: Study, training: Mask, columns: Indices, seed: int
    ) -> Model:
        X = study.features(training, columns, training=training)
        treatment, weights = study.treatment[training], study.weights[training]
        clusters = None if study.clusters is None else study.clusters[training]
        arms = [1] if study.n_arms == 2 else range(study.n_arms)
        fits = [
            fit_mean(learner, X, 1.0 * (treatment == arm), weights, seed, clusters) for arm in arms
        ]
        return PropensityModel(regressions=tuple(fits))

    def screening_rows(self, study: Study, training: Mask, columns: Indices) -> ScreeningRows:
        received = np.eye(study.n_arms)[study.treatment[training]]
        return ScreeningRows(
            X=study.features(training, columns, training=training),
            responses=received[:, 1:] if study.n_arms == 2 else received,
            weights=study.weights[training],
            clusters=None if study.clusters is None else study.clusters[training],
        )

    def least_squares(
        self, study: Study, stack: Stack, training: Mask, splits: Sequence[TrainTest]
    ) -> tuple[Matrix, Vector]:
        root = np.sqrt(study.weights[training])[:, None]
        design = (root * stack[:, training]).reshape(len(stack), -1)
        return design.T, (root * np.eye(study.n_arms)[study.treatment[training]]).ravel()


def arm_shares(study: Study, rows: Mask) -> Vector:
    totals = np.bincount(study.treatment[rows], study.weights[rows], study.n_arms)
    return totals / totals.sum()


def bounded(propensity: Matrix, study: Study) -> Matrix:
    """Raise each probability to its bound, and take the difference from the other arms."""
    bounds = propensity_bounds(study)
    spare = np.maximum(propensity - bounds, 0)
    return bounds + spare * ((1 - bounds.sum()) / spare.sum(axis=1, keepdims=True))


def propensity_bounds(study: Study) -> Vector:
    shares = arm_shares(study, np.ones(len(study.y), dtype=bool))
    return np.minimum(lowest_probability(len(study.y)), shares / 4)

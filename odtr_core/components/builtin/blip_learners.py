"""Blip learners that are built on a regression."""

from typing import Any, Self

import numpy as np

from odtr_core.arrays import Matrix
from odtr_core.components.entries import as_regression
from odtr_core.components.learner import Regression
from odtr_core.components.sample import Sample
from odtr_core.errors import ODTRError


def _blip_regression(entry: Any) -> Regression:
    regression = as_regression(entry)
    if regression.is_classifier:
        raise ODTRError(f'"{regression.label}" is a classifier. A blip needs a regressor.')
    if regression.declared.per_covariate:
        raise ODTRError(f'"{regression.label}" is several learners. Name a single one.')
    return regression


class QLearning:
    """The blip that Q implies.

    Args:
        learner: one outcome learner to take Q from, in place of the stack.
        projection: the regression of that blip on V, used when V is less than W, or when it
            has covariates of its own.
    """

    def __init__(self, learner: Any = None, projection: Any = "extra_trees") -> None:
        self.outcome_learner = None if learner is None else as_regression(learner)
        if self.outcome_learner and self.outcome_learner.declared.per_covariate:
            raise ODTRError(
                f'"{self.outcome_learner.label}" is several learners. Name a single one.'
            )
        self.projection = _blip_regression(projection)
        self.needs_q = not self.projection.covariates
        self.models: list[Regression] = []

    @property
    def takes_weights(self) -> bool:
        return self.needs_q or self.projection.takes_weights

    def forgo_q(self) -> None:
        self.needs_q = False

    def fit(self, sample: Sample) -> Self:
        if not self.needs_q:
            self.models = [
                self.projection.fitted(
                    sample.X, q - sample.q[:, 0], sample.weights, sample.seed, sample.clusters
                )
                for q in sample.q.T[1:]
            ]
        return self

    def get_state(self) -> dict[str, Any]:
        return {"needs_q": self.needs_q, "models": self.models}

    def predict_blip(self, X: Matrix, q: Matrix | None = None) -> Matrix:
        if q is not None:
            return q[:, 1:] - q[:, :1]
        return np.column_stack([model.predict(X) for model in self.models])


class RLearner:
    """Each arm against control, on the rows of those two arms, under Nie and Wager's R-loss.

    Args:
        learner: any regression that takes weights.
    """

    overlap_weighted = True

    def __init__(self, learner: Any = "ridge") -> None:
        self.learner = _blip_regression(learner)
        if not self.learner.takes_weights:
            raise ODTRError(f'The R-loss needs weights, and "{self.learner.label}" takes none.')
        self.models: list[Regression] = []

    def fit(self, sample: Sample) -> Self:
        self.models = [self._fit_arm(sample, arm) for arm in range(1, sample.n_arms)]
        return self

    def get_state(self) -> dict[str, Any]:
        return {"models": self.models}

    def _fit_arm(self, sample: Sample, arm: int) -> Regression:
        rows = np.isin(sample.treatment, (0, arm))
        propensity, q = sample.propensity[rows], sample.q[rows]
        share = propensity[:, arm] / (propensity[:, 0] + propensity[:, arm])
        surprise = (sample.treatment[rows] == arm) - share
        residual = sample.outcome[rows] - share * q[:, arm] - (1 - share) * q[:, 0]
        weights = sample.weights[rows] * surprise**2
        X = sample.X if rows.all() else sample.X[rows]
        clusters = None if sample.clusters is None else sample.clusters[rows]
        return self.learner.fitted(X, residual / surprise, weights, sample.seed, clusters)

    def predict_blip(self, X: Matrix) -> Matrix:
        return np.column_stack([model.predict(X) for model in self.models])

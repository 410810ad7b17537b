"""A SuperLearner for one nuisance, on every training set that the analysis needs."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Stack, Vector
from odtr_core.components.learner import Regression
from odtr_core.components.simplex import simplex_least_squares
from odtr_core.data.folds import NOTHING, LeftOut
from odtr_core.data.study import Study
from odtr_core.errors import ODTRError
from odtr_core.learning.nuisances.models import (
    OutcomeModel,
    PropensityModel,
    StackedModel,
    fit_outcome_model,
    fit_propensity_model,
)
from odtr_core.workers.store import Fit, FitStore, Job, Split

Role: TypeAlias = Literal["outcome", "propensity", "missingness"]


def _response(study: Study, role: Role) -> Vector:
    return study.y if role == "outcome" else study.recorded.astype(float)


@attrs.frozen(kw_only=True, eq=False)
class NuisanceJob(Job):
    learner: Regression
    target: tuple[Role, bool]  # The role, and whether the training rows are predicted too.

    def fit_and_predict(self, split: Split, training: Mask, seed: int) -> tuple[Any, Any]:
        study, (role, everywhere) = split.study, self.target
        columns = study.encoding.columns(self.learner.covariates)
        rows = training & study.recorded if role == "outcome" else training
        X = study.features(rows, columns, training=training)
        treatment, weights = study.treatment[rows], study.weights[rows]
        model: OutcomeModel | PropensityModel
        if role == "propensity":
            model = fit_propensity_model(self.learner, X, treatment, weights, study.n_arms, seed)
        else:
            y = _response(study, role)[rows]
            model = fit_outcome_model(self.learner, X, treatment, y, weights, study.n_arms, seed)
        del X
        wanted = ~training | everywhere
        if not wanted.any():
            return model, np.empty((0, study.n_arms))
        return model, model.predict(study.features(wanted, columns, training=training))


@attrs.define(eq=False)
class Stacker:
    """Predictions of a nuisance for every row, using no response from the folds left out.

    Attributes:
        library: the learners that are stacked.
        apart: further learners, that are fitted alike but only ever asked for alone.
        depth: the most folds that a training set leaves out. Stacking leaves out one more.
        cross_fit: whether a training row's prediction comes from a fit without its fold.
    """

    store: FitStore
    role: Role
    library: Sequence[Regression]
    depth: int
    cross_fit: bool
    apart: Sequence[Regression] = ()
    _weights: dict[LeftOut, Vector] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        library = self.role, self.cross_fit, tuple(learner.identity for learner in self.library)
        self._weights = self.store.stack_weights.setdefault(library, {})

    def jobs(self) -> list[NuisanceJob]:
        return [
            NuisanceJob(learner=learner, left_out=left_out, target=self._target(left_out))
            for left_out in self.store.split.folds.subsets(self.depth + 1)
            for learner in (*self.library, *self.apart)
        ]

    def report(self) -> None:
        subsets = self.store.split.folds.subsets(self.depth + 1)
        for learner in {r.identity: r for r in (*self.apart, *self.library)}.values():
            fits = (self._fit(learner, left_out) for left_out in subsets)
            self.store.report(f"{self.role} learner", learner, fits)

    def predict(self, left_out: LeftOut, only: Regression | None = None) -> Matrix:
        """(rows, arms), from the stack or from one learner. NaN if that one learner failed."""
        study = self.store.split.study
        if only and self._failure(only, left_out):
            return np.full((len(study.y), study.n_arms), np.nan)
        learners, weights = self._members(left_out, only)
        if self.cross_fit:
            return np.tensordot(weights, self._cross_fitted(learners, left_out), 1)
        return np.tensordot(weights, [self._fit(r, left_out).predictions for r in learners], 1)

    def model(self, only: Regression | None = None, left_out: LeftOut = NOTHING) -> StackedModel:
        """The stack, or one learner, as fitted without `left_out`."""
        learners, weights = self._members(left_out, only)
        return StackedModel(
            models=tuple(self._fit(learner, left_out).model for learner in learners),
            columns=tuple(self.store.split.study.encoding.columns(r.covariates) for r in learners),
            weights=weights,
        )

    def weights(self, left_out: LeftOut) -> Vector:
        """Least squares on the simplex, over the training rows and the learners that worked."""
        if left_out not in self._weights:
            failures = [self._failure(learner, left_out) for learner in self.library]
            if all(failures):
                raise ODTRError(
                    f"Every {self.role} learner failed. The first cause, in "
                    f'"{self.library[0].label}": {failures[0]}'
                )
            worked = [index for index, failure in enumerate(failures) if failure is None]
            stack = self._cross_fitted([self.library[index] for index in worked], left_out)
            weights = np.zeros(len(self.library))
            weights[worked] = simplex_least_squares(*self._squared_error(stack, left_out))
            self._weights[left_out] = weights
        return self._weights[left_out]

    def _squared_error(self, stack: Stack, left_out: LeftOut) -> tuple[Matrix, Vector]:
        study, training = self.store.split.study, ~self.store.split.folds.rows(left_out)
        rows = np.flatnonzero(training & study.recorded if self.role == "outcome" else training)
        root, treatment = np.sqrt(study.weights[rows]), study.treatment[rows]
        if self.role == "propensity":
            design = (root[:, None] * stack[:, rows]).reshape(len(stack), -1)
            return design.T, (root[:, None] * np.eye(study.n_arms)[treatment]).ravel()
        return (root * stack[:, rows, treatment]).T, root * _response(study, self.role)[rows]

    def _members(
        self, left_out: LeftOut, only: Regression | None
    ) -> tuple[list[Regression], Vector]:
        if only:
            return [only], np.ones(1)
        weights = self.weights(left_out)
        return list(compress(self.library, weights)), weights[weights > 0]

    def _cross_fitted(self, learners: Sequence[Regression], left_out: LeftOut) -> Stack:
        """Each row predicted by the fit that leaves out its own fold as well as `left_out`."""
        study, folds = self.store.split.study, self.store.split.folds
        stack = np.empty((len(learners), len(study.y), study.n_arms))
        for fold in range(folds.count):
            without, rows = left_out | {fold}, folds.of == fold
            among = rows if self._target(without)[1] else rows[folds.rows(without)]
            source, destination = np.flatnonzero(among), np.flatnonzero(rows)
            for layer, learner in zip(stack, learners, strict=True):
                layer[destination] = self._fit(learner, without).predictions[source]
        return stack

    def _failure(self, learner: Regression, left_out: LeftOut) -> str | None:
        needed = [left_out, *(left_out | {f} for f in self.store.split.folds.others(left_out))]
        return next(filter(None, (self._fit(learner, each).failure for each in needed)), None)

    def _target(self, left_out: LeftOut) -> tuple[Role, bool]:
        return self.role, not self.cross_fit and len(left_out) <= self.depth

    def _fit(self, learner: Regression, left_out: LeftOut) -> Fit:
        return self.store.fit(self._target(left_out), learner, left_out)

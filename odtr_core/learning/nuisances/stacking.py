"""A SuperLearner for one nuisance, on every training set that the analysis needs."""

from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Stack, Vector
from odtr_core.components.learner import Regression
from odtr_core.components.simplex import simplex_least_squares
from odtr_core.components.stacked_model import StackedModel
from odtr_core.data.folds import NOTHING, LeftOut
from odtr_core.data.outcomes.interface import Nuisance
from odtr_core.errors import ODTRError
from odtr_core.learning.screening import screened
from odtr_core.workers.store import Fit, FitStore, Job, Split


@attrs.frozen(kw_only=True, eq=False)
class NuisanceJob(Job):
    """Its model is a pair: what was fitted, and the encoded columns that this reads."""

    learner: Regression
    target: tuple[Nuisance, bool]  # And whether the training rows are predicted too.

    @property
    def ignores_folds(self) -> bool:
        return not self.left_out

    def fit_and_predict(self, split: Split, training: Mask, seed: int) -> tuple[Any, Any]:
        study, (nuisance, everywhere) = split.study, self.target
        to_screen = partial(nuisance.screening_rows, study, training)
        learner = screened(self.learner, study.encoding, self.learner.covariates, to_screen, seed)
        columns = study.encoding.columns(learner.covariates)
        learner = learner.for_columns(study.described(columns))
        model = nuisance.fit(learner, study, training, columns, seed)
        wanted = ~training | everywhere
        if not wanted.any():
            return (model, columns), None
        return (model, columns), model.predict(study.features(wanted, columns, training=training))


@attrs.frozen(eq=False)
class Stacker:
    """Predictions of a nuisance for every row, using no response from the folds left out.

    Attributes:
        library: the learners that are stacked.
        unstacked: further learners, that are fitted alike but only ever asked for alone.
        depth: the most folds that a training set leaves out. Stacking leaves out one more.
        cross_fit: whether a training row's prediction comes from a fit without its fold.
        repeats: the same stack on other splits into folds. They share the fits on all rows,
            whose weights are then the mean over the splits.
    """

    store: FitStore
    nuisance: Nuisance
    library: Sequence[Regression]
    depth: int
    cross_fit: bool
    unstacked: Sequence[Regression] = ()
    repeats: Sequence["Stacker"] = ()

    def jobs(self) -> list[NuisanceJob]:
        return [
            NuisanceJob(learner=learner, left_out=left_out, target=self._target(left_out))
            for left_out in self.store.split.folds.subsets(self.depth + 1)
            for learner in (*self.library, *self.unstacked)
        ]

    def report(self) -> None:
        subsets = self.store.split.folds.subsets(self.depth + 1)
        for learner in {r.identity: r for r in (*self.unstacked, *self.library)}.values():
            fits = (self._fit(learner, left_out) for left_out in subsets)
            self.store.report(f"{self.nuisance.role} learner", learner, fits)

    def predict(self, left_out: LeftOut, only: Regression | None = None) -> Matrix:
        """For every row, from the stack or from one learner."""
        learners, weights = self._members(left_out, only)
        if self.cross_fit:
            return np.tensordot(weights, self.cross_fitted(learners, left_out), 1)
        return np.tensordot(weights, [self._fit(r, left_out).predictions for r in learners], 1)

    def model(self, only: Regression | None = None, left_out: LeftOut = NOTHING) -> StackedModel:
        """The stack, or one learner, as fitted without `left_out`."""
        learners, weights = self._members(left_out, only)
        models, columns = zip(*(self._fit(r, left_out).model for r in learners), strict=True)
        return StackedModel(models=models, columns=columns, weights=weights)

    def weights(self, left_out: LeftOut) -> Vector:
        """Least squares on the simplex, over the training rows and the learners that worked."""
        key = self.nuisance, self.cross_fit, left_out, *(each.identity for each in self.library)
        if key not in self.store.stack_weights:
            self.store.stack_weights[key] = self._solve(left_out)
        return self.store.stack_weights[key]

    def _solve(self, left_out: LeftOut) -> Vector:
        study, folds = self.store.split.study, self.store.split.folds
        failures = [self.failure(learner, left_out) for learner in self.library]
        if all(failures):
            raise ODTRError(
                f"Every {self.nuisance.role} learner failed. The first cause, in "
                f'"{self.library[0].label}": {failures[0]}'
            )
        worked = [index for index, failure in enumerate(failures) if failure is None]
        stack = self.cross_fitted([self.library[index] for index in worked], left_out)
        training, splits = ~folds.rows(left_out), folds.splits(left_out)
        weights = np.zeros(len(self.library))
        weights[worked] = simplex_least_squares(
            *self.nuisance.least_squares(study, stack, training, splits)
        )
        return weights

    def _members(
        self, left_out: LeftOut, only: Regression | None
    ) -> tuple[list[Regression], Vector]:
        if only:
            return [only], np.ones(1)
        weights = self.weights(left_out)
        if self.repeats and not left_out:
            weights = np.mean([weights, *(each.weights(NOTHING) for each in self.repeats)], axis=0)
        return list(compress(self.library, weights)), weights[weights > 0]

    def cross_fitted(self, learners: Sequence[Regression], left_out: LeftOut) -> Stack:
        """Each row predicted by the fit that leaves out its own fold as well as `left_out`."""
        study, folds = self.store.split.study, self.store.split.folds
        shape = self._fit(learners[0], left_out | {0}).predictions.shape[1:]
        stack = np.empty((len(learners), len(study.y), *shape))
        for fold in range(folds.count):
            without, rows = left_out | {fold}, folds.of == fold
            among = rows if self._target(without)[1] else rows[folds.rows(without)]
            source, destination = np.flatnonzero(among), np.flatnonzero(rows)
            for layer, learner in zip(stack, learners, strict=True):
                layer[destination] = self._fit(learner, without).predictions.take(source, axis=0)
        return stack

    def failure(self, learner: Regression, left_out: LeftOut) -> str | None:
        """Why the learner cannot serve this training set, or None if it can."""
        needed = [left_out, *(left_out | {f} for f in self.store.split.folds.others(left_out))]
        return next(filter(None, (self._fit(learner, each).failure for each in needed)), None)

    def _target(self, left_out: LeftOut) -> tuple[Nuisance, bool]:
        return self.nuisance, not self.cross_fit and len(left_out) <= self.depth

    def _fit(self, learner: Regression, left_out: LeftOut) -> Fit:
        return self.store.fit(self._target(left_out), learner, left_out)

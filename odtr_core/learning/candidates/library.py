"""Fit every candidate on every training set, and gather its held-out predictions."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.components.learner import Learner
from odtr_core.components.sample import Sample
from odtr_core.data.folds import LeftOut
from odtr_core.errors import ODTRError
from odtr_core.learning.candidates.candidate import fit_candidate, outcome_learner_of
from odtr_core.learning.nuisances.nuisances import Estimates, Nuisances
from odtr_core.workers.store import Fit, Job, Split


@attrs.frozen(kw_only=True, eq=False)
class CandidateJob(Job):
    covariates: tuple[str, ...]
    estimates: Estimates
    cost: Vector

    def fit_and_predict(self, split: Split, training: Mask, seed: int) -> tuple[Any, Any]:
        study = split.study
        if np.isnan(self.estimates.q).any():
            raise ValueError("its outcome learner failed")
        columns = study.encoding.columns(self.covariates)
        candidate = fit_candidate(self.learner, self._sample(split, training, columns, seed))
        # A fit on all rows has none left out. It predicts a few, to show now that it can.
        rows = ~training if self.left_out else np.arange(len(training)) < 100
        X = study.features(rows, columns, training=training)
        return candidate, candidate.predict(X, self.estimates.q[rows])

    def _sample(self, split: Split, training: Mask, columns: Indices, seed: int) -> Sample:
        study = split.study
        rows = self.estimates.of_rows(study, split.folds, training)
        # A blip is compared with the cost later, but a rule must be learned net of it.
        cost = 0 * self.cost if self.learner.gives_blip else self.cost
        names = study.encoding.feature_names
        return Sample(
            X=study.features(training, columns, training=training),
            feature_names=tuple(names[column] for column in columns),
            treatment=rows.treatment,
            outcome=rows.completed_outcome - cost[rows.treatment],
            propensity=rows.propensity,
            q=rows.q - cost,
            scores=rows.scores - cost,
            weights=rows.weights / rows.weights.mean(),
            clusters=rows.clusters,
            seed=seed,
        )


class Library:
    """The candidates, fitted on each training set that `nuisances` has estimates for."""

    def __init__(
        self,
        nuisances: Nuisances,
        learners: Sequence[Learner],
        rule_covariates: tuple[str, ...],
        cost: Vector,
    ) -> None:
        self.learners, self.rule_covariates = learners, rule_covariates
        self.store, self.folds = nuisances.store, nuisances.folds
        self._target: Hashable = nuisances.plan.identity, rule_covariates, tuple(cost)
        jobs = [
            CandidateJob(
                learner=learner,
                left_out=left_out,
                target=self._target,
                covariates=learner.covariates or rule_covariates,
                estimates=_estimates_for(learner, nuisances, left_out),
                cost=cost,
            )
            for left_out in nuisances.at
            for learner in learners
        ]
        self.store.run(jobs, "Fitting candidates")
        for learner in learners:
            self.store.report("candidate", learner, (self.fit(learner, s) for s in nuisances.at))

    def fit(self, learner: Learner, left_out: LeftOut) -> Fit:
        return self.store.fit(self._target, learner, left_out)

    def usable(self, left_out: LeftOut) -> list[Learner]:
        """The candidates that worked on this training set and on each of its own splits."""
        needed = [left_out, *(left_out | {fold} for fold in self.folds.others(left_out))]
        failures = [
            next(filter(None, (self.fit(learner, each).failure for each in needed)), None)
            for learner in self.learners
        ]
        if all(failures):
            raise ODTRError(
                f'Every candidate failed. The first cause, in "{self.learners[0].label}": '
                f"{failures[0]}"
            )
        return [c for c, failure in zip(self.learners, failures, strict=True) if not failure]

    def predictions(self, learner: Learner, left_out: LeftOut, fold: int) -> Matrix | Indices:
        """For the rows of `fold`, from the fit without it and without `left_out`."""
        without = left_out | {fold}
        among = self.folds.of[self.folds.rows(without)] == fold
        return self.fit(learner, without).predictions[among]


def _estimates_for(learner: Learner, nuisances: Nuisances, left_out: LeftOut) -> Estimates:
    if only := outcome_learner_of(learner):
        return attrs.evolve(nuisances.at[left_out], q=nuisances.outcome.predict(left_out, only))
    return nuisances.at[left_out]

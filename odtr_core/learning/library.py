"""Fit each candidate on each training set (step 3), and predict the rows left out (step 4)."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.components.learner import Learner
from odtr_core.components.sample import Sample
from odtr_core.components.screening import ScreeningRows
from odtr_core.components.weighing import HeldOut, Predictions
from odtr_core.data.folds import NOTHING, LeftOut
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.errors import ODTRError
from odtr_core.learning.candidates.candidate import fit_candidate
from odtr_core.learning.nuisances.nuisances import Estimates, Nuisances
from odtr_core.learning.plan import Plan
from odtr_core.learning.screening import screened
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

        def to_screen(columns: Indices) -> ScreeningRows:
            return ScreeningRows.of(self._sample(split, training, columns, seed))

        learner = screened(self.learner, study.encoding, self.covariates, to_screen, seed)
        columns = study.encoding.columns(learner.covariates or self.covariates)
        learner = learner.for_columns(study.described(columns))
        candidate = fit_candidate(learner, self._sample(split, training, columns, seed))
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


@attrs.frozen(eq=False, slots=False)
class Library:
    """The candidates of `plan`, on each training set that `nuisances` has estimates for."""

    plan: Plan
    nuisances: Nuisances

    @cached_property
    def target(self) -> Hashable:
        """Names all that a candidate's fit depends on, beside the learner and the folds."""
        plan = self.plan
        return plan.nuisances.identity, plan.rule_covariates, tuple(plan.policy.cost)

    def fit(self, learner: Learner, left_out: LeftOut) -> Fit:
        return self.nuisances.store.fit(self.target, learner, left_out)

    def usable(self, left_out: LeftOut) -> list[Learner]:
        """The candidates that worked on this training set and on each of its own splits."""
        learners, folds = self.plan.candidates, self.nuisances.folds
        needed = [left_out, *(left_out | {fold} for fold in folds.others(left_out))]
        failures = [
            next(filter(None, (self.fit(learner, each).failure for each in needed)), None)
            for learner in learners
        ]
        if all(failures):
            raise ODTRError(
                f'Every candidate failed. The first cause, in "{learners[0].label}": {failures[0]}'
            )
        return [c for c, failure in zip(learners, failures, strict=True) if not failure]

    def predictions(self, learner: Learner, left_out: LeftOut, fold: int) -> Matrix | Indices:
        """For the rows of `fold`, from the fit without it and without `left_out`."""
        without, folds = left_out | {fold}, self.nuisances.folds
        among = folds.of[folds.rows(without)] == fold
        return self.fit(learner, without).predictions[among]


def fit_candidates(plan: Plan, nuisances: Nuisances) -> Library:
    library, store = Library(plan, nuisances), nuisances.store
    jobs = [
        CandidateJob(
            learner=learner,
            left_out=left_out,
            target=library.target,
            covariates=learner.covariates or plan.rule_covariates,
            estimates=_estimates_for(learner, nuisances, left_out),
            cost=plan.policy.cost,
        )
        for left_out in nuisances.estimates_without
        for learner in plan.candidates
    ]
    store.run(jobs, "Fitting candidates")
    for learner in plan.candidates:
        store.report(
            "candidate",
            learner,
            (library.fit(learner, each) for each in nuisances.estimates_without),
        )
    return library


def _estimates_for(learner: Learner, nuisances: Nuisances, left_out: LeftOut) -> Estimates:
    if only := learner.declared.outcome_learner:
        return attrs.evolve(nuisances.estimates_without[left_out], q=nuisances.q(left_out, only))
    return nuisances.estimates_without[left_out]


@attrs.frozen(eq=False)
class HeldOutPredictions:
    """The candidates' predictions for the `rows` outside `left_out`, each made without its fold."""

    names: tuple[str, ...]
    predictions: Predictions
    rows: HeldOut
    left_out: LeftOut
    outcome: Outcome


def predict_held_out(library: Library, left_out: LeftOut = NOTHING) -> HeldOutPredictions:
    learners, rows = library.usable(left_out), library.nuisances.held_out(left_out)
    folds, policy = library.nuisances.folds.others(left_out), library.plan.policy
    outputs: list[Any] = []
    for learner in learners:
        parts = [library.predictions(learner, left_out, fold) for fold in folds]
        output = np.empty((len(rows.folds), *parts[0].shape[1:]), dtype=parts[0].dtype)
        for fold, part in zip(folds, parts, strict=True):
            output[rows.folds == fold] = part
        outputs.append(output)
    predictions = policy.predictions(outputs, policy.allowed(rows.unbounded_propensity))
    names, outcome = tuple(each.label for each in learners), library.nuisances.study.outcome
    return HeldOutPredictions(names, predictions, rows, left_out, outcome)

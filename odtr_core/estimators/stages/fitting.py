"""Learn every stage's rule on all rows, and keep a record of how."""

from typing import Any

import attrs
import numpy as np

from odtr_core.errors import Notes
from odtr_core.estimators.record import record_of, versions
from odtr_core.estimators.stages.planning import SequentialAnalysis
from odtr_core.learning.advice.fingerprint import participants
from odtr_core.learning.advice.stages import with_advice
from odtr_core.learning.rule.record import Record
from odtr_core.learning.stages.backward import combine_stages, learn_backwards
from odtr_core.learning.stages.rule import SequentialRecord, SequentialRule
from odtr_core.learning.stages.training import TrainingSet
from odtr_core.learning.superlearner import SuperLearnerFit
from odtr_core.workers.pool import Workers


def on_all_rows(analysis: SequentialAnalysis, workers: Workers, notes: Notes) -> TrainingSet:
    everyone = np.ones(len(analysis.study.table), dtype=bool)
    return TrainingSet(
        study=analysis.study, plan=analysis.plan, rows=everyone, workers=workers, notes=notes
    )


def fit_stages(
    analysis: SequentialAnalysis, training: TrainingSet
) -> tuple[SequentialRule, SequentialRecord]:
    study, fits = analysis.study, learn_backwards(training)
    records = {
        group: _record(fit.ensemble, analysis.by_group[group])
        for group, fit in fits.items()
        if fit.ensemble
    }
    baseline = study.design[0].covariates
    every = [name for stage in study.design for name in stage.covariates]
    record = SequentialRecord(
        settings=analysis.settings,
        rows=len(study.table),
        warnings=list(training.notes),
        question_warnings=list(training.notes.about_question),
        versions=versions_of(analysis),
        participants=participants(study.table, baseline, every),
    )
    return with_advice(combine_stages(training, fits, records), fits, study.table), record


def versions_of(analysis: SequentialAnalysis) -> dict[str, str]:
    plans = analysis.plan.groups.values()
    learners = [each for plan in plans for each in (plan.ensemble or plan.nuisances).learners]
    ensembles = [plan.ensemble for plan in plans if plan.ensemble]
    return versions(learners, [each for e in ensembles for each in (e.metalearner, e.risk)])


def _record(fit: SuperLearnerFit, settings: dict[str, Any]) -> Record:
    nuisances = fit.library.nuisances
    record = record_of(fit, settings | {"folds": nuisances.folds.count})
    return attrs.evolve(record, warnings=[])  # They are kept once, for all stages.

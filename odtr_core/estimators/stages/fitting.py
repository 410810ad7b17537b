"""Learn every stage's rule on all rows, and keep a record of how."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.data.stages.groups import Group
from odtr_core.errors import Notes
from odtr_core.estimators.record import record_of, versions
from odtr_core.estimators.stages.planning import SequentialAnalysis
from odtr_core.learning.stages.backward import GroupFit, learn_backwards
from odtr_core.learning.stages.rule import SequentialRecord, SequentialRule, StratumRule
from odtr_core.learning.stages.training import TrainingSet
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
    rules = tuple(
        tuple(
            _stratum_rule(analysis, group, fits[group])
            for group in study.groups
            if group.stage == stage and group.stratum is not None
        )
        for stage in range(len(study.design))
    )
    record = SequentialRecord(
        settings=analysis.settings,
        rows=len(study.table),
        warnings=list(training.notes),
        question_warnings=list(training.notes.about_question),
        versions=versions_of(analysis),
    )
    return SequentialRule(design=study.design, rules=rules, outcome=study.people.outcome), record


def versions_of(analysis: SequentialAnalysis) -> dict[str, str]:
    plans = analysis.plan.groups.values()
    learners = [each for plan in plans for each in (plan.ensemble or plan.nuisances).learners]
    ensembles = [plan.ensemble for plan in plans if plan.ensemble]
    return versions(learners, [each for e in ensembles for each in (e.metalearner, e.risk)])


def _stratum_rule(analysis: SequentialAnalysis, group: Group, fit: GroupFit) -> StratumRule:
    record = None
    if fit.ensemble:
        folds = fit.ensemble.library.nuisances.folds.count
        settings: dict[str, Any] = analysis.by_group[group] | {"folds": folds}
        record = record_of(fit.ensemble, settings, pd.DataFrame(columns=group.study.encoding.names))
        record = attrs.evolve(record, warnings=[])  # They are kept once, for all stages.
    shares = np.average(fit.advice.probabilities, axis=0, weights=group.study.weights)
    return StratumRule(
        rule=fit.rule,
        record=record,
        cost=analysis.plan.groups[group].cost,
        rows=int(group.rows.sum()),
        shares=shares.tolist(),
    )

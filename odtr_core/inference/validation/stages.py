"""Value the fitted rules of several stages on another study."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from odtr_core.data.labels import codes_of
from odtr_core.data.stages.messages import NotesAbout, SilentNotes
from odtr_core.data.stages.stage import Stage, as_stages
from odtr_core.data.stages.study import SequentialStudy, as_table
from odtr_core.errors import Notes
from odtr_core.estimators.fixed_rule import check_same_kind, outcome_settings
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.inference.stages.evaluate import evaluate_stages
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.validation.own_people import refuse_own_people, refuse_own_rows
from odtr_core.learning.advice.flags import column_flags
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.stages.rule import SequentialRule
from odtr_core.workers.pool import one_thread

# What a stage says of the question. The rest of it is about one study's design, or about learning.
_OF_THE_QUESTION = (
    "treatment",
    "covariates",
    "only_if",
    "control",
    "cost",
    "dropped_out",
    "strata",
)


def stages_to_validate(model: SequentialODTR) -> list[Stage]:
    """The rule's stages, without the propensities of its own study."""
    stages = (each.arguments() for each in as_stages(model.record_.settings["stages"]))
    return [Stage(**{k: v for k, v in each.items() if k in _OF_THE_QUESTION}) for each in stages]


def validate_stages(
    model: SequentialODTR, X: Any, y: Any, settings: Mapping[str, Any], **options: Any
) -> SequentialEvaluation:
    """Each person is advised on their own history. For a follower, the rules led to it."""
    rule, table = model.rule_, as_table(X)
    started = rule.design[0].treatment
    people = table[table[started].notna()] if started in table else table
    refuse_own_people(model.record_.participants, people)
    with one_thread():
        arms = [rule.advise(table, at, SilentNotes()).arms for at in range(len(rule.design))]
    labelled = [stage.as_labels(each) for stage, each in zip(rule.design, arms, strict=True)]
    result = evaluate_stages(
        labelled,
        X,
        y,
        stages=stages_to_validate(model),
        settings={**settings, **outcome_settings(rule.outcome, y, settings)},
        **options,
    )
    study = result.comparison.study
    notes = Notes(result.warnings)
    check_same_kind(rule.outcome, study.people.outcome, notes, settings.get("accept"))
    for stage in range(len(rule.design)):
        _check_people(rule, stage, study, notes)
    result.rule, result.warnings = model, list(notes)
    result.question_warnings += notes.about_question
    result.accepted = list(dict.fromkeys([*result.accepted, *notes.accepted]))
    return result


def _check_people(rule: SequentialRule, stage: int, study: SequentialStudy, notes: Notes) -> None:
    """Warn of values that the stage's rules never saw, and refuse their own training data."""
    about, table = NotesAbout(rule.title(stage), notes), study.table
    # Those who have no decision, as after dropping out, are no cause for a warning.
    for stratum, found, rows, frame in rule.strata_in(table, stage, SilentNotes()):
        if not isinstance(found.rule, FittedRule) or not (models := found.rule.advice_models):
            continue
        X = np.vstack(list(found.rule.encoded(frame, about)))
        column_flags(models, frame, about)
        if stage < len(rule.design) - 1:  # Its rule was fitted to an adjusted outcome.
            continue
        arms = codes_of(table[rule.design[stage].treatment][rows], stratum.arms.labels)
        refuse_own_rows(found.rule, X[arms >= 0], arms[arms >= 0], study.people.y[rows][arms >= 0])

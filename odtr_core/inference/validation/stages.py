"""Value the fitted rules of several stages on another study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.data.labels import codes_of
from odtr_core.data.stages.messages import SilentNotes
from odtr_core.data.stages.stage import Stage, as_stages
from odtr_core.data.stages.study import as_table
from odtr_core.errors import ODTRError, warn
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.inference.stages.evaluate import evaluate_stages
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.validation.wording import own_training_data
from odtr_core.learning.advice.fingerprint import row_hashes, shared_rows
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
    with one_thread():
        arms = [rule.advise(table, at, SilentNotes()).arms for at in range(len(rule.design))]
    labelled = [stage.as_labels(each) for stage, each in zip(rule.design, arms, strict=True)]
    result = evaluate_stages(
        labelled,
        X,
        y,
        stages=stages_to_validate(model),
        interval="plain",
        settings={**settings, **rule.outcome.settings},
        **options,
    )
    study = result.comparison.study
    if study.people.outcome.limits != rule.outcome.limits:
        raise ODTRError(
            f"The rules were learned for {rule.outcome.mean_words}, but this outcome is of another "
            "kind. Give it as the rules' study did."
        )
    if _shares_rows(rule, study.table, study.people.y):
        warn(message := own_training_data("Some or all of these rows"))
        result.warnings.append(message)
        result.question_warnings.append(message)
    return result


def _shares_rows(rule: SequentialRule, table: pd.DataFrame, y: Any) -> bool:
    """Only the last stage's rules were fitted to the outcome as it stands."""
    last = len(rule.design) - 1
    for stratum, found, rows, frame in rule.strata_in(table, last, SilentNotes()):
        if isinstance(found.rule, FittedRule) and (models := found.rule.advice_models):
            arms = codes_of(table[rule.design[last].treatment][rows], stratum.arms.labels)
            X = np.vstack(list(found.rule.encoded(frame, SilentNotes())))
            hashes = row_hashes(X[:, found.rule.encoding.columns(models.covariates)], arms, y[rows])
            if shared_rows(models.fingerprint, found.rows, hashes[arms >= 0]):
                return True
    return False

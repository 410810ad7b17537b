"""The estimator's advice for new people, in the shapes that its methods promise."""

from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.data.inputs import as_column
from odtr_core.errors import Notes, ODTRError
from odtr_core.learning.advice import tables
from odtr_core.learning.advice.people import advice_models
from odtr_core.learning.advice.untailored import untailored_chances
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Verdict
from odtr_core.workers.pool import one_thread


def advice_table(
    rule: FittedRule,
    frame: pd.DataFrame,
    ids: Any,
    level: Any,
    strict: Any,
    verdict: Verdict | None,
) -> pd.DataFrame:
    if not isinstance(strict, bool | np.bool_):
        raise ODTRError(f"strict must be True or False, not {strict!r}.")
    ids = np.asarray(frame.index if ids is None else as_column(ids, "ids"))
    advice_models(rule, "outcomes and intervals")
    with one_thread():
        table = tables.advice_table(rule, frame, ids, untailored_chances(rule, verdict), level)
    return tables.finished(table, bool(strict), Notes()).set_axis(frame.index)


def outcomes(rule: FittedRule, frame: pd.DataFrame) -> Matrix:
    with one_thread():
        return tables.outcomes(rule, frame)


def blip_interval(rule: FittedRule, frame: pd.DataFrame, level: Any) -> tuple[Matrix, Matrix]:
    with one_thread():
        lower, upper = tables.blip_interval(rule, frame, level)
    return (lower[:, 0], upper[:, 0]) if lower.shape[1] == 1 else (lower, upper)


def explanation(rule: FittedRule, frame: pd.DataFrame, arm: Any) -> pd.DataFrame:
    labels = rule.arms.labels
    position = 1 if arm is None else rule.arms.position(arm, "arm")
    if position == 0:
        raise ODTRError(f'"{arm}" is control, which has no blip. Name another arm.')
    with one_thread():
        by_arm = tables.explanations(rule, frame)
    if arm is not None or len(by_arm) == 1:
        return by_arm[position - 1].set_axis(frame.index)
    by_person = (
        pd.concat(by_arm).sort_index(kind="stable").set_axis(frame.index.repeat(len(by_arm)))
    )
    arms = pd.Index(list(labels[1:]) * len(frame), name="arm")
    return by_person.set_index(arms, append=True)

"""The table of advice, which `odtr fit` and `odtr predict` both write."""

from typing import Any

import numpy as np
import pandas as pd

from odtr_core.errors import Notes
from odtr_core.learning.advice import stages
from odtr_core.learning.advice.tables import (
    CHANCE,
    advice_table,
    by_treatment,
    explanations,
    recommendations,
)
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.stages.rule import SequentialRule
from odtr_core.workers.threads import one_thread


def assignments(
    rule: FittedRule,
    X: pd.DataFrame,
    ids: pd.Series | None,
    *,
    strict: bool = False,
    explain: bool = False,
) -> pd.DataFrame:
    """One row for each of `X`, in order. Without `ids`, the rows are numbered from 1."""
    positions = np.arange(len(X))
    # From 0, as in Python, so that a tie is drawn alike by either route.
    drawn_by = positions if ids is None else np.where(ids.isna(), positions, ids)
    with one_thread():
        if rule.advice_models is None and not strict:
            table = _arms_and_blips(rule, X, drawn_by)
        else:
            table = advice_table(rule, X, drawn_by, strict=strict)
        # Scripts may read these by position, so all other columns come after them.
        first = [
            name for name in ("recommended", *by_treatment(rule, "blip"), CHANCE) if name in table
        ]
        table = table[[*first, *table.columns.drop(first)]]
        if explain:
            table = table.join(_reasons(rule, X).where(table["recommended"].notna(), axis=0))
    return with_ids(table, ids)


def advice_at(
    rule: SequentialRule,
    X: pd.DataFrame,
    stage: int,
    notes: Notes,
    *,
    strict: bool = False,
    explain: bool = False,
) -> pd.DataFrame:
    """One row for each of `X`, in order. It is blank where there is no decision."""
    with one_thread():
        table = stages.advice_table(rule, X, stage, notes, strict=strict)
        blips = [name for name in table if name.partition(":")[0] == "blip"]
        table = table[["recommended", *blips, *table.columns.drop(["recommended", *blips])]]
        for name in blips if explain else ():
            reasons = stages.explanations(rule, X, stage, notes, name.partition(":")[2] or None)
            reasons = reasons.add_prefix(name.replace("blip", "why", 1) + ":")
            table = table.join(reasons.where(table["recommended"].notna(), axis=0))
    return table


def with_ids(table: pd.DataFrame, ids: pd.Series | None) -> pd.DataFrame:
    if ids is None:
        table.insert(0, "row", np.arange(len(table)) + 1)
    else:
        table.insert(0, "id" if ids.name in table else ids.name, ids.to_numpy())
    return table


def _arms_and_blips(rule: FittedRule, X: pd.DataFrame, drawn_by: Any) -> pd.DataFrame:
    advice = rule.advise(X, Notes())
    table = pd.DataFrame(recommendations(rule, advice.probabilities, drawn_by))
    if advice.blips is not None:
        table[by_treatment(rule, "blip")] = rule.outcome.sign * advice.blips + 0.0
    return table


def _reasons(rule: FittedRule, X: pd.DataFrame) -> pd.DataFrame:
    """Named "why:age", or with several arms "why:high:age"."""
    tables = zip(by_treatment(rule, "why"), explanations(rule, X), strict=True)
    return pd.concat([table.add_prefix(f"{prefix}:") for prefix, table in tables], axis=1)

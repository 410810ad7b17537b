"""The table of advice, which `odtr fit` and `odtr predict` both write."""

import numpy as np
import pandas as pd

from odtr_core.data.stages.messages import SilentNotes
from odtr_core.errors import Notes
from odtr_core.learning.advice import stages, tables
from odtr_core.learning.advice.tables import CHANCE, by_treatment
from odtr_core.learning.advice.untailored import untailored_chances
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Verdict
from odtr_core.learning.stages.rule import SequentialRule
from odtr_core.workers.threads import one_thread


def assignments(
    rule: FittedRule,
    X: pd.DataFrame,
    ids: pd.Series | None,
    verdict: Verdict | None,
    *,
    strict: bool = False,
    explain: bool = False,
    draws_by_place: bool = True,
) -> pd.DataFrame:
    """One row for each of `X`, in order. Without `ids`, the rows are numbered from 1.

    Unless it `draws_by_place`, a row without an id has no advice where that is left to chance.
    """
    positions = np.arange(len(X))
    nameless = np.ones(len(X), dtype=bool) if ids is None else ids.isna().to_numpy()
    # From 0, as in Python, so that a tie is drawn alike by either route.
    drawn_by = positions if ids is None else np.where(nameless, positions, ids)
    with one_thread():
        table = tables.advice_table(rule, X, drawn_by, untailored_chances(rule, verdict))
        if CHANCE in table and not draws_by_place:
            by_lot = nameless & table[CHANCE].between(0, 1, "neither").to_numpy()
            table = tables.withhold(table, by_lot, "a draw by lot needs an id. Give --id")
        table = tables.finished(table, strict, Notes())
        # Scripts may read these by position, so all other columns come after them.
        first = [
            name for name in ("recommended", *by_treatment(rule, "blip"), CHANCE) if name in table
        ]
        table = table[[*first, *table.columns.drop(first)]]
        if explain:
            advised = table["recommended"].notna().to_numpy()
            reasons = zip(
                by_treatment(rule, "why"), tables.explanations(rule, X[advised]), strict=True
            )
            for prefix, each in reasons:
                table = table.join(each.add_prefix(f"{prefix}:").set_axis(positions[advised]))
    return with_ids(table, ids)


def advice_at(
    rule: SequentialRule,
    X: pd.DataFrame,
    stage: int,
    notes: Notes,
    verdict: Verdict | None,
    *,
    strict: bool = False,
    explain: bool = False,
) -> pd.DataFrame:
    """One row for each of `X`, in order. It is blank where there is no decision."""
    with one_thread():
        table = stages.advice_table(rule, X, stage, notes, 0.95, strict, verdict)
        blips = [name for name in table if name.partition(":")[0] == "blip"]
        table = table[["recommended", *blips, *table.columns.drop(["recommended", *blips])]]
        advised = table["recommended"].notna().to_numpy()
        for name in blips if explain else ():
            arm = name.partition(":")[2] or None
            reasons = stages.explanations(rule, X[advised], stage, SilentNotes(), arm)
            reasons = reasons.add_prefix(name.replace("blip", "why", 1) + ":")
            table = table.join(reasons.set_axis(np.flatnonzero(advised)))
    return table


def with_ids(table: pd.DataFrame, ids: pd.Series | None) -> pd.DataFrame:
    """The table as a file has it. Arms become text, so that 1 is not written 1.0 beside a gap."""
    for name in table:
        if name.partition(":")[0] in ("recommended", "rule"):
            table[name] = table[name].astype(object).map(str, na_action="ignore")
    if ids is None:
        table.insert(0, "row", np.arange(len(table)) + 1)
    else:
        table.insert(0, "id" if ids.name in table else ids.name, ids.to_numpy())
    return table

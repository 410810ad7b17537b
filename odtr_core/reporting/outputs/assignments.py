"""The table of advice, which `odtr fit` and `odtr predict` both write."""

import numpy as np
import pandas as pd

from odtr_core.errors import Notes
from odtr_core.learning.rule.fitted import FittedRule, draw_arms
from odtr_core.workers.pool import one_thread

CHANCE = "chance_of_treatment"


def assignments(rule: FittedRule, X: pd.DataFrame, ids: pd.Series | None) -> pd.DataFrame:
    """One row for each of `X`, in order. Without `ids`, the rows are numbered from 1."""
    with one_thread():
        advice = rule.advise(X, Notes())
    positions = np.arange(len(X))
    # From 0, as in Python, so that a tie is drawn alike by either route.
    drawn_by = positions if ids is None else np.where(ids.isna(), positions, ids)
    arms = draw_arms(advice.probabilities, drawn_by, rule.seed)
    table = pd.DataFrame({"recommended": rule.arms.as_array()[arms]})
    if advice.blips is not None:
        treatments = rule.arms.labels[1:]
        names = ["blip"] if len(treatments) == 1 else [f"blip:{arm}" for arm in treatments]
        table[names] = rule.outcome.sign * advice.blips + 0.0
    if rule.policy.budget is not None:
        table[CHANCE] = advice.probabilities[:, 1:].sum(axis=1)
    if ids is None:
        table.insert(0, "row", positions + 1)
    else:
        table.insert(0, "id" if ids.name in table else ids.name, ids.to_numpy())
    return table

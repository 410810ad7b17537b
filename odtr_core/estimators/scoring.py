"""One number for a fitted rule on other rows, as scikit-learn's searches need."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from odtr_core.data.checks.accepting import without_refusals
from odtr_core.errors import Notes, ODTRError
from odtr_core.estimators.fixed_rule import nuisances_for_fixed_rule, study_for_rule
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record
from odtr_core.workers.pool import Workers, one_thread
from odtr_core.workers.store import FitCache


def score(
    rule: FittedRule,
    record: Record,
    defaults: Mapping[str, Any],
    frame: pd.DataFrame,
    data: tuple[Any, Any, Any],
    **by_row: Any,
) -> float:
    """The doubly robust value after cost, negated if the outcome is minimised.

    The nuisances are cross-fitted on these rows and do not follow the rule's library or seed, so
    two rules scored on the same rows differ only where their advice does.
    """
    if data[2] is None:
        raise ODTRError(
            "score() needs treatment=, the arm that each row received. For GridSearchCV or "
            "cross_val_score to pass it on, call sklearn.set_config(enable_metadata_routing=True)."
        )
    propensity = record.settings.get("propensity", "auto")
    is_known = not isinstance(propensity, list) and by_row["known_propensity"] is None
    settings, notes = {**defaults, "propensity": propensity if is_known else "auto"}, Notes()
    with one_thread(), without_refusals():
        study = study_for_rule(rule, settings, data, notes, **by_row)
        cache = FitCache(Workers(None, False), notes)
        by_split = nuisances_for_fixed_rule(study, settings, cache, [], preset_name="fast")
        rows = by_split[0].held_out()
        chances = rule.advise(frame[study.used], notes).probabilities
    value = rows.shares @ (chances * (rows.scores - rule.policy.cost)).sum(axis=1)
    return float(value + rule.outcome.sign * rule.outcome.offset)

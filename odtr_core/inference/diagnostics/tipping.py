"""How different the missing outcomes must be from like people's recorded ones to undo a finding."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.findings import Finding, findings_of
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.estimates import Estimate, mean_of

EACH_ARM, AGAINST = "(each arm)", "against the finding"
_MOST_RANGES = 1e6  # For an outcome without limits: the largest shift tried, in its seen range.


def tipping_points(comparison: RuleComparison) -> pd.DataFrame | None:
    """By finding: for each arm's missing outcomes alone, and then for all of them at once.

    Each arm's are moved in the direction that weakens the finding. None if no outcome is missing.
    """
    study, rows = comparison.study, comparison.value_estimator.rows
    outcome, labels = study.outcome, study.arms.labels
    lacking = np.bincount(study.treatment[~study.recorded], minlength=study.n_arms)
    if not lacking.any():
        return None
    most = np.ptp(outcome.limits) if outcome.limits else _MOST_RANGES * np.ptp(rows.outcome)
    table: dict[tuple[Any, ...], dict[str, Any]] = {}
    for finding in findings_of(comparison):
        # An arm's missing outcomes count for the rule that gives it to more of those people.
        pull = rows.received(finding.contrast / rows.propensity) * rows.weights * ~study.recorded
        directions = -finding.side * np.sign(np.bincount(rows.treatment, pull))
        arms = np.flatnonzero(directions)
        cases = {labels[arm]: directions * (np.arange(study.n_arms) == arm) for arm in arms}
        if len(arms) > 1:
            cases[EACH_ARM] = directions
        estimate = comparison.difference(finding.estimate, net=finding.costs > 0)["estimate"]
        for name, signs in cases.items():
            moved = partial(shifted, comparison, finding, signs)
            shift, shift_interval = finding.undone_at(moved, float(most or 1), comparison.units)
            way = "higher" if outcome.sign * signs.sum() > 0 else "lower"
            table[finding.rule, finding.against, name] = {
                "missing": int(lacking @ np.abs(signs)),
                "direction": way if np.count_nonzero(signs) == 1 else AGAINST,
                "estimate": estimate,
                "shift": shift,
                "shift_interval": shift_interval,
            }
    index = nested_index(list(table), ["rule", "against", "shifted"])
    return pd.DataFrame(list(table.values()), index)


def shifted(comparison: RuleComparison, finding: Finding, signs: Vector, shift: float) -> Estimate:
    """The finding, if each arm's missing outcomes are `signs * shift` from what is predicted.

    None leaves the outcome's range, so the largest shift gives the worst case.
    """
    rows, outcome = comparison.value_estimator.rows, comparison.study.outcome
    recorded, predicted = rows.outcome_weights > 0, rows.received(rows.q)
    steps = shift * signs[rows.treatment]
    change = ~recorded * steps
    if outcome.limits:
        lowest, highest = np.add(outcome.limits, outcome.sign * outcome.offset)
        limit = np.where(steps > 0, highest, lowest)
        at_limit = (steps != 0) & (np.sign(steps) * (predicted + steps - limit) >= 0)
        # An outcome that is set to a limit no longer leans on the recorded ones.
        as_limit = np.where(recorded, rows.outcome, limit) - rows.completed_outcome
        change = np.where(at_limit, as_limit, change)
    # The change is valued as an outcome of its own, with each arm's mean for a model.
    weights = rows.weights / rows.received(rows.propensity)
    means = np.bincount(rows.treatment, weights * change) / np.bincount(rows.treatment, weights)
    residuals = (change - means[rows.treatment]) / rows.received(rows.propensity)
    scores = finding.contrast @ means + rows.received(finding.contrast) * residuals
    return finding.estimate + mean_of(scores, rows.weights)

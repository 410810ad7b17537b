"""Each arm's effect in everyone, in those who could have had either arm, and in the treated."""

import attrs
import numpy as np
import pandas as pd

from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.estimates import Estimate, average
from odtr_core.inference.value_estimator import ValueEstimator


def population_effects(comparison: RuleComparison) -> pd.DataFrame:
    """The last two do not lean on rows for which the arm, unlike control, was hardly ever given."""
    labels = comparison.study.arms.labels
    splits = [each.value_estimator for each in comparison.splits]
    everyone = [comparison.rule_values[f"all:{label}"].gross for label in labels]
    effects = {}
    for arm in range(1, len(labels)):
        effects[labels[arm], "all"] = everyone[arm] - everyone[0]
        effects[labels[arm], "overlap"] = average([overlap_effect(s, arm) for s in splits])
        effects[labels[arm], "treated"] = average([effect_on_treated(s, arm) for s in splits])
    table = [comparison.difference(effect, tested=True) for effect in effects.values()]
    return pd.DataFrame(table, nested_index(list(effects), ["arm", "population"]))


def overlap_effect(estimator: ValueEstimator, arm: int) -> Estimate:
    """The mean effect under overlap weights, g_a g_0 / (g_a + g_0).

    It is Robinson's regression of the outcome's residual on the treatment's, among the rows of the
    two arms. Nothing is divided by one arm's propensity, so none is bounded. People who were
    not followed up on one of the two have no weight.
    """
    rows, is_followed = estimator.rows, ~estimator.not_followed[:, [0, arm]].any(axis=1)
    of_control, of_arm = rows.unbounded_propensity[:, [0, arm]].T
    either = of_control + of_arm
    chance = np.divide(of_arm, either, out=np.full(len(either), 0.5), where=either > 0)
    surprise = ((rows.treatment == arm) - chance) * np.isin(rows.treatment, (0, arm)) * is_followed
    residual = rows.completed_outcome - chance * rows.q[:, arm] - (1 - chance) * rows.q[:, 0]
    pull = rows.shares * surprise / (rows.shares @ surprise**2 or np.nan)
    effect = float(pull @ residual)
    errors = pull * (residual - effect * surprise)
    return Estimate(effect, errors, row_weights=pull * rows.outcome_weights)


def effect_on_treated(estimator: ValueEstimator, arm: int) -> Estimate:
    """Doubly robust, among those who received `arm`. Controls count by their odds of it."""
    rows = estimator.rows
    treated = 1.0 * (rows.treatment == arm)
    # Only the divisor is bounded, or controls who are unlike any of the treated would gain weight.
    odds = rows.unbounded_propensity[:, arm] / rows.propensity[:, 0]
    signed = treated - (rows.treatment == 0) * odds
    parts = signed * (rows.completed_outcome - rows.q[:, 0])
    pull = rows.shares / (rows.shares @ treated)
    effect = float(pull @ parts)
    weights = pull * signed * rows.outcome_weights
    estimate = Estimate(effect, pull * (parts - treated * effect), row_weights=weights)
    if estimator.unsupported is None:
        return estimate
    # Where control was all but never given, its outcome may be at either end of the range.
    ends = treated * (rows.completed_outcome - np.array(estimator.limits)[:, None])
    extremes = pull * estimator.unsupported[:, 0] * (ends - parts)
    # So may the arm's own, where its recipients were not followed up.
    own = -pull * estimator.not_followed[:, arm] * ends
    return attrs.evolve(estimate, extremes=np.hstack([extremes, own]))

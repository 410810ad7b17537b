"""The rules that are learned without each fold, applied to the rows that they never saw."""

import attrs
import numpy as np

from odtr_core.arrays import Matrix, Stack
from odtr_core.components.weighing import Combination, HeldOut
from odtr_core.learning.ensemble import combine_on_fold
from odtr_core.learning.library import Library
from odtr_core.learning.nested import weights_for_each_fold
from odtr_core.learning.risk import combine
from odtr_core.learning.rule.policy import Policy
from odtr_core.learning.superlearner import SuperLearnerFit


@attrs.frozen(kw_only=True, eq=False)
class HeldOutRules:
    """What learned rules advise for each row, in layers. Larger is better throughout.

    Layer 0 is the rule learned without the row's own fold. If there are more, layer 1 + l is the
    rule learned without fold l as well, which shows how much the rule hangs on one fold.

    Attributes:
        utility: how good each arm looks, net of cost (layers, rows, arms).
        blips: effects against control before cost (layers, rows, arms - 1), if all folds have them.
        within: the utility that the rule learned without fold k gives its own training rows, each
            cross-fitted (folds, rows, arms). `within[k]` never saw an outcome of fold k.
    """

    utility: Stack
    blips: Stack | None
    within: Stack | None = None


def cross_validated_rules(library: Library, rows: HeldOut, layered: bool) -> HeldOutRules:
    """Repeat the SuperLearner without each fold, and apply its rule to that fold."""
    folds, policy = library.nuisances.folds, library.plan.policy
    utility = np.empty((1 + folds.count * layered, *rows.q.shape))
    blips, has_blips = np.empty((*utility.shape[:2], utility.shape[2] - 1)), True
    within = np.empty((folds.count, *rows.q.shape))
    for fold, found in enumerate(weights_for_each_fold(library, without_each_other=layered)):
        left_out, at = frozenset([fold]), folds.of == fold
        layers = [combine_on_fold(library, found.weights, left_out, fold)] * len(utility)
        for other, weights in found.without_fold.items():
            layers[1 + other] = combine_on_fold(library, weights, left_out | {other}, fold)
        for layer, pooled in enumerate(layers):
            utility[layer, at] = _utility(policy, pooled, rows.unbounded_propensity[at])
            has_blips &= pooled.blips is not None
            blips[layer, at] = 0.0 if pooled.blips is None else pooled.blips[0]
        training = found.held_out
        inner = combine(
            library.plan, found.weights.among(training.names)[None], training.predictions
        )
        within[fold, ~at] = _utility(policy, inner, training.rows.unbounded_propensity)
        within[fold, at] = utility[0, at]
    return HeldOutRules(utility=utility, blips=blips if has_blips else None, within=within)


def in_sample_rule(fit: SuperLearnerFit, rows: HeldOut) -> HeldOutRules:
    """The rule learned on all rows, applied to those same rows."""
    advice = fit.rule.advise_encoded(fit.library.nuisances.study.X)
    if advice.blips is None:
        return single_rule(Combination(votes=advice.probabilities[None]), fit.rule.policy, rows)
    return single_rule(Combination(blips=advice.blips[None]), fit.rule.policy, rows)


def single_rule(pooled: Combination, policy: Policy, rows: HeldOut) -> HeldOutRules:
    """One layer, from blips or votes for every row."""
    return HeldOutRules(
        utility=policy.utility(pooled, policy.allowed(rows.unbounded_propensity)),
        blips=pooled.blips,
    )


def _utility(policy: Policy, pooled: Combination, propensity: Matrix) -> Matrix:
    return policy.utility(pooled, policy.allowed(propensity))[0]

"""What the rules learned without each fold say of the rows that they never saw."""

import attrs
import numpy as np

from odtr_core.arrays import Mask, Stack
from odtr_core.components.weighing import Combination, HeldOut
from odtr_core.learning.nested import NestedEnsemble
from odtr_core.learning.rule.policy import Policy
from odtr_core.learning.weighting import combine


@attrs.frozen(kw_only=True, eq=False)
class HeldOutRules:
    """A rule's view of each row, in layers. Larger is better throughout.

    Layer 0 is the rule learned without the row's own fold. If there are more, layer 1 + l is the
    rule learned without fold l as well, which shows how much the rule hangs on one fold.

    Attributes:
        utility: how good each arm looks, net of cost (layers, rows, arms).
        blips: effects against control before cost (layers, rows, arms - 1), if all folds have them.
        within: the utility that the rule learned without fold k gives its own training rows, each
            cross-fitted (folds, rows, arms). Layer k never saw an outcome of fold k.
    """

    utility: Stack
    blips: Stack | None
    within: Stack | None = None


def cross_validated_rules(ensemble: NestedEnsemble, rows: HeldOut, layered: bool) -> HeldOutRules:
    folds, policy = ensemble.folds, ensemble.plan.policy
    utility = np.empty((1 + folds.count * layered, *rows.q.shape))
    blips, has_blips = np.empty((*utility.shape[:2], utility.shape[2] - 1)), True
    within = np.empty((folds.count, *rows.q.shape))
    for fold, found in enumerate(ensemble.choose_for_each_fold(again=layered)):
        left_out, at = frozenset([fold]), folds.of == fold
        weighting, choice = found.weighting, found.choice
        layers = [ensemble.pooled(choice, left_out, fold)] * len(utility)
        for other, again in found.again.items():
            layers[1 + other] = ensemble.pooled(again, left_out | {other}, fold)
        for layer, pooled in enumerate(layers):
            utility[layer, at] = _utility(policy, pooled, rows, at)
            has_blips &= pooled.blips is not None
            blips[layer, at] = 0.0 if pooled.blips is None else pooled.blips[0]
        inner = combine(ensemble.plan, choice.among(weighting.names)[None], weighting.predictions)
        within[fold, ~at] = policy.utility(
            inner, policy.allowed(weighting.rows.unbounded_propensity)
        )[0]
        within[fold, at] = utility[0, at]
    return HeldOutRules(utility=utility, blips=blips if has_blips else None, within=within)


def single_rule(pooled: Combination, policy: Policy, rows: HeldOut) -> HeldOutRules:
    """One layer, from blips or votes for every row."""
    return HeldOutRules(
        utility=policy.utility(pooled, policy.allowed(rows.unbounded_propensity)),
        blips=pooled.blips,
    )


def _utility(policy: Policy, pooled: Combination, rows: HeldOut, at: Mask) -> Stack:
    return policy.utility(pooled, policy.allowed(rows.unbounded_propensity[at]))[0]

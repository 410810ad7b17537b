"""What the rules learned without each fold say of the rows that they never saw."""

import attrs
import numpy as np

from odtr_core.arrays import Mask, Stack
from odtr_core.components.weighing import Combination, HeldOut
from odtr_core.ensemble.nested import NestedEnsemble
from odtr_core.ensemble.weighting import combine
from odtr_core.rule.policy import Policy


@attrs.frozen(kw_only=True, eq=False)
class Opinions:
    """A rule's view of each row, in layers. Larger is better throughout.

    Layer 0 is the rule learned without the row's own fold. If there are more, layer 1 + l is the
    rule learned without fold l as well, which shows how much the rule hangs on one fold.

    Attributes:
        merit: how good each arm looks, net of cost (layers, rows, arms).
        blips: effects against control before cost (layers, rows, arms - 1), if all folds have them.
        within: the merit that the rule learned without fold k gives its own training rows, each
            cross-fitted (folds, rows, arms). Layer k never saw an outcome of fold k.
    """

    merit: Stack
    blips: Stack | None
    within: Stack | None = None


def cross_validated_opinions(ensemble: NestedEnsemble, rows: HeldOut, layered: bool) -> Opinions:
    folds, policy = ensemble.folds, ensemble.plan.policy
    merit = np.empty((1 + folds.count * layered, *rows.q.shape))
    blips, has_blips = np.empty((*merit.shape[:2], merit.shape[2] - 1)), True
    within = np.empty((folds.count, *rows.q.shape))
    for fold, found in enumerate(ensemble.choose_for_each_fold(again=layered)):
        left_out, at = frozenset([fold]), folds.of == fold
        weighting, choice = found.weighting, found.choice
        layers = [ensemble.pooled(choice, left_out, fold)] * len(merit)
        for other, again in found.again.items():
            layers[1 + other] = ensemble.pooled(again, left_out | {other}, fold)
        for layer, pooled in enumerate(layers):
            merit[layer, at] = _merit(policy, pooled, rows, at)
            has_blips &= pooled.blips is not None
            blips[layer, at] = 0.0 if pooled.blips is None else pooled.blips[0]
        inner = combine(ensemble.plan, choice.among(weighting.names)[None], weighting.predictions)
        within[fold, ~at] = policy.merit(
            inner, policy.allowed(weighting.rows.unbounded_propensity)
        )[0]
        within[fold, at] = merit[0, at]
    return Opinions(merit=merit, blips=blips if has_blips else None, within=within)


def opinions_of(pooled: Combination, policy: Policy, rows: HeldOut) -> Opinions:
    """One layer, from blips or votes for every row."""
    return Opinions(
        merit=policy.merit(pooled, policy.allowed(rows.unbounded_propensity)), blips=pooled.blips
    )


def _merit(policy: Policy, pooled: Combination, rows: HeldOut, at: Mask) -> Stack:
    return policy.merit(pooled, policy.allowed(rows.unbounded_propensity[at]))[0]

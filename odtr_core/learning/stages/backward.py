"""Learn a rule for each stage, last stage first (Luedtke and van der Laan, 2016)."""

from collections.abc import Mapping

import attrs
import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.data.stages.groups import Group
from odtr_core.learning.rule.fitted import Advice, FittedRule
from odtr_core.learning.rule.record import Record
from odtr_core.learning.stages.rule import ConstantRule, SequentialRule, StratumRule
from odtr_core.learning.stages.training import TrainingSet
from odtr_core.learning.superlearner import SuperLearnerFit


@attrs.frozen(kw_only=True, eq=False)
class GroupFit:
    """The rule of one group, its advice for all the group's rows, and the outcome that it raises.

    `ensemble` is None if the rule is constant.
    """

    rule: FittedRule | ConstantRule
    ensemble: SuperLearnerFit | None
    advice: Advice
    outcome: Vector


def learn_backwards(training: TrainingSet) -> dict[Group, GroupFit]:
    """Each stage learns from the outcome that would have come had all later advice been taken.

    That is the outcome itself, plus the estimated regret of each later arm. Carrying the best
    predicted outcome instead, as Q-learning does, loses whatever a later regression misses of an
    earlier arm's effect. The carried outcome is unbiased only if the later blips are right, so it
    serves to learn a rule and never to value one.
    """
    carried = np.where(training.rows, training.study.people.y, np.nan)
    fits = {}
    for group in reversed(training.study.groups):
        outcome, cost = carried[group.rows], training.plan.groups[group].cost
        fit = fits[group] = _fit(training, group, outcome)
        completed = _completed(training, group, outcome)
        blips, advised = _blips(training, group, fit), fit.advice.probabilities
        regret = (advised * blips).sum(axis=1) - group.received(blips)
        carried[group.rows] = completed + regret - advised @ cost
        carried[~training.rows] = np.nan
    return fits


def combine_stages(
    training: TrainingSet, fits: Mapping[Group, GroupFit], records: Mapping[Group, Record]
) -> SequentialRule:
    """The groups' rules as one that advises new people."""
    study = training.study
    rules: list[list[StratumRule]] = [[] for _ in study.design]
    for group in study.groups:
        if group.stratum is not None:
            fit, weights = fits[group], group.study.weights
            found = StratumRule(
                rule=fit.rule,
                record=records.get(group),
                cost=training.plan.groups[group].cost,
                rows=int(group.rows.sum()),
                weight=float(study.people.weights[group.rows].sum()),
                shares=np.average(fit.advice.probabilities, axis=0, weights=weights).tolist(),
            )
            rules[group.stage].append(found)
    outcome = study.people.outcome
    return SequentialRule(design=study.design, rules=tuple(map(tuple, rules)), outcome=outcome)


def _fit(training: TrainingSet, group: Group, outcome: Vector) -> GroupFit:
    ensemble = training.learn(group, outcome)
    cost = training.plan.groups[group].cost
    rule = ensemble.rule if ensemble else ConstantRule.of(training.arm_means(group, outcome), cost)
    advice = rule.advise_encoded(group.study.X)
    return GroupFit(rule=rule, ensemble=ensemble, advice=advice, outcome=outcome)


def _completed(training: TrainingSet, group: Group, outcome: Vector) -> Vector:
    """The outcome if nobody drops out here, else its doubly robust stand-in."""
    if not group.loses_people:
        return outcome
    q = group.received(training.expected(group, outcome))
    staying = np.maximum(training.chance_of_staying(group), training.floor)
    return q + np.nan_to_num(outcome - q) / staying


def _blips(training: TrainingSet, group: Group, fit: GroupFit) -> Matrix:
    """Each arm's effect given the whole history, with 0 for control.

    A rule that reads only part of the history or none, or that only votes, has no such blip. Q has.
    """
    if group.study.n_arms == 1:
        return np.zeros((len(fit.outcome), 1))
    plan, blips = training.plan.groups[group], fit.advice.blips
    if blips is None or fit.ensemble is None or not plan.reads_whole_history:
        q = training.expected(group, fit.outcome)
        return q - q[:, :1]
    return np.column_stack([np.zeros(len(blips)), blips])

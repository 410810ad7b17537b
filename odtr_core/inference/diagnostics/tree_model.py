"""The simple tree as a fitted rule, which can be saved, applied and validated like any other."""

import attrs
import numpy as np

from odtr_core.components.builtin.metalearners import Blip, Vote
from odtr_core.data.inputs import as_frame, has_names
from odtr_core.estimators.estimator import ODTRSuperLearner, set_fitted
from odtr_core.estimators.libraries import as_plain
from odtr_core.estimators.profile import profile
from odtr_core.estimators.record import participants_of, versions
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.value_estimator import RuleValue
from odtr_core.inference.verdict import finite, verdict_of
from odtr_core.inference.wording import numbers_for, unbeaten
from odtr_core.learning.advice.fitting import with_flag_models
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.leaves import SIMPLE_TREE, tree_as_regression
from odtr_core.learning.rule.record import Record, Verdict
from odtr_core.workers.pool import one_thread


def tree_model(
    imitation: FittedRule,
    value: RuleValue,
    comparison: RuleComparison,
    teacher: ODTRSuperLearner | None,
) -> ODTRSuperLearner:
    """`imitation` comes from `imitate`, and `value` is that of its held-out versions."""
    study, held_out = comparison.study, comparison.held_out_rules
    has_blips = held_out is not None and held_out.blips is not None
    rule = _standing_alone(imitation, comparison, has_blips or imitation.policy.budget is not None)
    with one_thread():
        rule = with_flag_models(rule, study, comparison.value_estimator.rows)
        chances = rule.advise_encoded(study.X).probabilities
    record = Record(
        settings=_settings(rule) if teacher is None else teacher.record_.settings,
        columns=list(as_frame(comparison.X).columns),
        named=has_names(comparison.X),
        rows=len(study.X),
        participants=participants_of(rule, as_frame(comparison.X)[study.used]),
        weights={SIMPLE_TREE: 1.0},
        risks=dict.fromkeys([SIMPLE_TREE, "ensemble"], np.nan),
        shares=np.average(chances, axis=0, weights=study.weights).tolist(),
        profile=profile(rule, study, chances),
        warnings=[] if teacher is None else teacher.record_.warnings,
        question_warnings=[] if teacher is None else teacher.record_.question_warnings,
        versions=versions([], []) if teacher is None else teacher.record_.versions,
        verdict=_verdict(value, comparison, teacher),
    )
    return set_fitted(ODTRSuperLearner(**record.settings), rule, record)


def _verdict(
    value: RuleValue, comparison: RuleComparison, teacher: ODTRSuperLearner | None
) -> Verdict:
    """The verdict on the rule that the tree imitates, with the tree's own value."""
    verdict = (teacher and teacher.record_.verdict) or verdict_of(comparison)
    row = comparison.value_interval(value)
    before_cost = " before cost" * bool(comparison.value_estimator.policy.cost.any())
    sentences = [
        f"This tree is a short version of that rule. Its own figure{before_cost} is "
        f"{numbers_for(comparison).with_interval(row)}."
    ]
    alone = attrs.evolve(
        comparison, rule_values={**comparison.rule_values, comparison.subject: value}
    )
    if verdict.tailoring_helps and unbeaten(alone):
        sentences.append("Unlike the full rule, it was not shown to beat untailored care.")
    return attrs.evolve(verdict, value=finite(row), sentences=[*verdict.sentences, *sentences])


def _standing_alone(rule: FittedRule, comparison: RuleComparison, has_blips: bool) -> FittedRule:
    """The same advice, from only the covariates that are asked of, and from blips before cost.

    Without `has_blips` the leaves hold only votes, which must not pass for effects.
    """
    (member,), cost = rule.members, comparison.value_estimator.policy.cost
    trees = [fit.estimator.tree for fit in member.candidate.fits]
    is_leaf = trees[0].feature < 0
    features = member.columns[np.maximum(trees[0].feature, 0)]
    asked = features[~is_leaf] if not is_leaf.all() else features[:1]
    names = [
        c.name for c, at in rule.encoding.spans() if ((at.start <= asked) & (asked < at.stop)).any()
    ]
    columns = rule.encoding.columns(names)
    feature = np.where(is_leaf, -1, np.searchsorted(columns, features))
    fits = tuple(
        tree_as_regression(attrs.evolve(tree, feature=feature, value=tree.value + extra))
        for tree, extra in zip(trees, cost[1:] - cost[0], strict=True)
    )
    candidate = attrs.evolve(member.candidate, fits=fits)
    return attrs.evolve(
        rule,
        covariates=tuple(names),
        members=(attrs.evolve(member, candidate=candidate, columns=columns),),
        metalearner=Blip() if has_blips else Vote(),
        metalearner_entry={"name": "blip" if has_blips else "vote"},
        policy=attrs.evolve(rule.policy, cost=cost),
    )


def _settings(rule: FittedRule) -> dict[str, object]:
    """The question that a given rule was evaluated for, as a learned one's settings state it."""
    question = {
        **rule.outcome.settings,
        "control": rule.arms.labels[0],
        "budget": rule.policy.budget,
        "cost": dict(zip(rule.arms.labels, rule.policy.cost, strict=True)),
    }
    return as_plain({"metalearner": "auto", "risk": "auto", "folds": "auto", **question})

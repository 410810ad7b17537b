"""Value a rule on held-out rows, beside the rules that it is compared with."""

import numpy as np

from odtr_core.arrays import Matrix
from odtr_core.components.weighing import Combination, HeldOut
from odtr_core.inference.comparison import RuleComparison, usual_comparators, value_estimator_for
from odtr_core.inference.diagnostics.assumption_wording import imbalance_warning
from odtr_core.inference.given import warn_if_off_scale
from odtr_core.inference.held_out_rules import (
    HeldOutRules,
    cross_validated_rules,
    in_sample_rule,
    single_rule,
)
from odtr_core.inference.request import Request
from odtr_core.learning.nuisances.nuisances import Nuisances
from odtr_core.learning.rule.policy import Policy
from odtr_core.learning.superlearner import SuperLearnerFit


def value_rule(
    rule: HeldOutRules | Matrix,
    subject: str,
    rows: HeldOut,
    nuisances: Nuisances,
    policy: Policy,
    request: Request,
) -> RuleComparison:
    """Estimate the mean outcome under `rule` and under each comparator, all on the same `rows`.

    `rule` is `HeldOutRules`, or a matrix of the probability that each row is given each arm.
    `subject` names it: "learned" or "given".
    """
    split = nuisances.store.split
    estimator = value_estimator_for(split.study, rows, request.estimator, policy)
    if isinstance(rule, HeldOutRules):
        value = estimator.of_utility(rule.utility, policy.budget, one_ranking=subject == "given")
    else:
        value = estimator.of_rules(rule[None])
    usual, untailored = usual_comparators(split.study, estimator)
    others = {name: estimator.of_rules(other[None]) for name, other in request.compare.items()}
    if np.isnan(value.gross.errors).any():
        request.notes.add(
            f'The estimator "{request.estimator.name}" has no valid standard error, so there are '
            'no intervals. Use estimator="auto" for them.'
        )
    comparison = RuleComparison(
        X=request.X,
        study=split.study,
        folds=split.folds,
        seed=split.seed,
        nuisance_plan=nuisances.plan,
        value_estimator=estimator,
        held_out_rules=rule if isinstance(rule, HeldOutRules) else None,
        subject=subject,
        rule_values={subject: value, **usual, **others},
        untailored=untailored,
    )
    if not comparison.is_randomized and (message := imbalance_warning(comparison)):
        request.notes.add(message)
    return comparison


def value_procedure(fit: SuperLearnerFit, request: Request) -> RuleComparison:
    """Each row is advised by the rule learned without its fold or, in-sample, by `fit.rule`."""
    nuisances = fit.library.nuisances
    rows = _rows(nuisances, request)
    if request.cross_validate:
        rules = cross_validated_rules(fit.library, rows, layered=request.interval == "corrected")
    else:
        rules = in_sample_rule(fit, rows)
    return value_rule(rules, "learned", rows, nuisances, fit.rule.policy, request)


def value_given(
    given: Matrix, nuisances: Nuisances, policy: Policy, request: Request
) -> RuleComparison:
    """`given` holds the probability of each arm or, under a budget, the blips that rank people."""
    rows = _rows(nuisances, request)
    rule: HeldOutRules | Matrix = given
    if policy.budget is not None:
        warn_if_off_scale(given, rows, policy, request.notes)
        rule = single_rule(Combination(blips=given[None]), policy, rows)
    return value_rule(rule, "given", rows, nuisances, policy, request)


def _rows(nuisances: Nuisances, request: Request) -> HeldOut:
    return nuisances.held_out() if request.cross_validate else nuisances.in_sample()

"""Value a rule on held-out rows, beside the rules that it is compared with."""

from collections.abc import Sequence

import numpy as np

from odtr_core.arrays import Matrix
from odtr_core.components.weighing import Combination, HeldOut
from odtr_core.errors import counted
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
from odtr_core.inference.splits import over_splits
from odtr_core.learning.nuisances.nuisances import Nuisances
from odtr_core.learning.nuisances.positivity import Positivity
from odtr_core.learning.rule.policy import Policy
from odtr_core.learning.superlearner import SuperLearnerFit


def value_rule(
    rule: HeldOutRules | Matrix,
    subject: str,
    rows: HeldOut,
    nuisances: Nuisances,
    policy: Policy,
    request: Request,
    positivity: Positivity,
) -> RuleComparison:
    """Estimate the mean outcome under `rule` and under each comparator, all on the same `rows`.

    `rule` is `HeldOutRules`, or a matrix of the probability that each row is given each arm.
    `subject` names it: "learned" or "given".
    """
    split = nuisances.store.split
    estimator = value_estimator_for(split.study, rows, request.estimator, policy, positivity)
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
    return RuleComparison(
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
        plain=request.interval == "plain",
    )


def combine_splits(splits: Sequence[RuleComparison], request: Request) -> RuleComparison:
    """Their mean, with the warnings that it calls for."""
    comparison = over_splits(splits)
    if not comparison.is_randomized and (message := imbalance_warning(comparison)):
        request.notes.add(message)
    if (unsupported := comparison.value_estimator.unsupported) is not None:
        request.notes.add(
            f"For {counted(int(unsupported.any(axis=1).sum()), 'row')} of {len(unsupported):,}, "
            "some arm was all but never given to such people, or followed up. An interval that "
            "depends on that arm for them allows for any outcome in the range, and so can be very "
            "wide."
        )
    return comparison


def value_procedure(fit: SuperLearnerFit, request: Request) -> RuleComparison:
    """Each row is advised by the rule learned without its fold or, in-sample, by `fit.rule`."""
    positivity, splits = fit.library.nuisances.positivity, []
    for split in fit.splits if request.cross_validate else [fit]:
        nuisances, layered = split.library.nuisances, request.interval == "corrected"
        rows = _rows(nuisances, request)
        if request.cross_validate:
            rules = cross_validated_rules(split.library, rows, layered)
        else:
            rules = in_sample_rule(fit, rows)
        splits.append(
            value_rule(rules, "learned", rows, nuisances, fit.rule.policy, request, positivity)
        )
    return combine_splits(splits, request)


def value_given(
    given: Matrix, by_split: Sequence[Nuisances], policy: Policy, request: Request
) -> RuleComparison:
    """`given` holds the probability of each arm or, under a budget, the blips that rank people."""
    positivity = by_split[0].positivity
    splits: list[RuleComparison] = []
    for nuisances in by_split if request.cross_validate else by_split[:1]:
        rows = _rows(nuisances, request)
        rule: HeldOutRules | Matrix = given
        if policy.budget is not None:
            if not splits:
                warn_if_off_scale(given, rows, policy, request.notes)
            rule = single_rule(Combination(blips=given[None]), policy, rows)
        splits.append(value_rule(rule, "given", rows, nuisances, policy, request, positivity))
    return combine_splits(splits, request)


def _rows(nuisances: Nuisances, request: Request) -> HeldOut:
    return nuisances.held_out() if request.cross_validate else nuisances.in_sample()

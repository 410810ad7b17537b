"""Keep a rule to realistic arms (van der Laan and Petersen, 2007), if overlap proves poor."""

import attrs

from odtr_core.learning.nuisances.nuisances import Nuisances
from odtr_core.learning.plan import Plan

_ABOVE_ZERO = 1e-12  # A group that never received an arm is given a propensity of 0 for it.


def with_realistic_arms(plan: Plan, nuisances: Nuisances) -> tuple[Plan, Nuisances]:
    """Where overlap is good nothing changes, so that the rule needs no model of the propensity.

    The limits come from every row's covariates and arm, but from no outcome.
    """
    if not plan.adapts_to_overlap:
        return plan, nuisances
    plan = attrs.evolve(plan, adapts_to_overlap=False)
    least, groups = nuisances.positivity.least.tolist(), nuisances.positivity.groups
    if plan.policy.budget is not None:  # To bar control would break the budget.
        least[0], groups = 0.0, tuple(group for group in groups if group.arm)
    for group in groups:
        least[group.arm] = max(least[group.arm], _ABOVE_ZERO)
    if not any(least):
        return plan, nuisances
    with_groups = attrs.evolve(plan.nuisances, groups=groups)
    policy = attrs.evolve(plan.policy, min_propensity=max(least), min_propensity_by_arm=least)
    return (
        attrs.evolve(plan, policy=policy, nuisances=with_groups),
        attrs.evolve(nuisances, plan=with_groups),
    )

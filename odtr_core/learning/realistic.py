"""Keep a rule to realistic arms (van der Laan and Petersen, 2007), if overlap proves poor."""

import attrs

from odtr_core.learning.nuisances.nuisances import Nuisances
from odtr_core.learning.plan import Plan


def with_realistic_arms(plan: Plan, nuisances: Nuisances) -> Plan:
    """Where overlap is good nothing changes, so that the rule needs no model of the propensity.

    Nor does a rule that is held to some covariates, if groups describe where it is poor.
    The limits come from every row's covariates and arm, but from no outcome.
    """
    if not plan.adapts_to_overlap:
        return plan
    plan = attrs.evolve(plan, adapts_to_overlap=False)
    positivity, barred = nuisances.positivity, plan.nuisances.barred_arms
    least = [each * (arm in barred) for arm, each in enumerate(positivity.least.tolist())]
    left = positivity.undescribed(nuisances.held_out_propensity, nuisances.study.X)[:, barred]
    if not any(least) or (plan.nuisances.describes_limit and not left.any()):
        return plan
    policy = attrs.evolve(plan.policy, min_propensity=max(least), min_propensity_by_arm=least)
    return attrs.evolve(plan, policy=policy)

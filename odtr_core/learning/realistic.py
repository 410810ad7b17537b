"""Keep a rule to realistic arms (van der Laan and Petersen, 2007), if overlap proves poor."""

import attrs

from odtr_core.data.checks.overlap_groups import in_groups
from odtr_core.learning.nuisances.nuisances import Nuisances
from odtr_core.learning.nuisances.unsupported import UNDESCRIBED
from odtr_core.learning.plan import Plan


def with_realistic_arms(plan: Plan, nuisances: Nuisances) -> Plan:
    """Where overlap is good nothing changes, so that the rule needs no model of the propensity.

    Nor does a rule that is held to some covariates, if groups describe where it is poor.
    The limits come from every row's covariates and arm, but from no outcome.
    """
    if not plan.adapts_to_overlap:
        return plan
    plan = attrs.evolve(plan, adapts_to_overlap=False)
    positivity, study = nuisances.positivity, nuisances.study
    barred = plan.nuisances.barred_arms
    least = [each * (arm in barred) for arm, each in enumerate(positivity.least.tolist())]
    if not any(least):
        return plan
    if plan.nuisances.describes_limit:
        is_rare = nuisances.held_out_propensity < least
        missed = is_rare & ~in_groups(positivity.groups, study.X, study.n_arms)
        if (missed.sum(axis=0) <= UNDESCRIBED * is_rare.sum(axis=0)).all():
            return plan
    policy = attrs.evolve(plan.policy, min_propensity=max(least), min_propensity_by_arm=least)
    return attrs.evolve(plan, policy=policy)

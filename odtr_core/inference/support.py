"""The exceptions to an untailored choice, in words: where an arm that it gives is barred."""

from collections.abc import Iterator

import numpy as np

from odtr_core.arrays import Mask, Matrix
from odtr_core.data.checks.overlap_groups import in_groups
from odtr_core.data.codebook import Codebook
from odtr_core.data.study import Study
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.support import chances_in, positivity_of
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.learning.nuisances.positivity import Positivity
from odtr_core.learning.rule.policy import Policy


def exceptions(comparison: RuleComparison | SequentialComparison, name: str) -> str:
    """Words to follow "except", or "" if the choice `name` gives no arm where it is barred."""
    if isinstance(comparison, SequentialComparison):
        return ", or ".join(_of_regime(comparison, name))
    estimator = comparison.value_estimator
    plan = comparison.nuisance_plan if comparison.subject == "learned" else None
    given = _barrable(comparison.rule_values[name].rule > 0, plan)
    bars = estimator.positivity, estimator.policy, estimator.rows.unbounded_propensity
    return ", or ".join(_places(given, comparison.study, *bars, comparison.codebook))


def _of_regime(comparison: SequentialComparison, name: str) -> Iterator[str]:
    """Only among the people whose earlier arms were the regime's own."""
    value, study = comparison.rule_values[name], comparison.study
    on_course = np.vstack([np.ones(len(study.table)), value.course.weights[:-1]]) > 0
    for step, groups in enumerate(study.steps):
        for group in (each for each in groups if each.study.n_arms > 1):
            plan, chances = comparison.plan.groups[group], chances_in(group, step, comparison.fits)
            given = value.arms[group.stage, group.rows, None] == group.codes
            given &= on_course[step, group.rows, None]
            given = _barrable(given, plan.ensemble.nuisances if plan.ensemble else None)
            policy = plan.ensemble.policy if plan.ensemble else Policy(cost=plan.cost)
            bars = positivity_of(group, comparison.plan, chances), policy, chances
            places = _places(given, group.study, *bars, comparison.codebook)
            yield from (f"at stage {group.stage + 1} {place}" for place in places)


def _barrable(given: Mask, learned_by: NuisancePlan | None) -> Mask:
    """A learned rule may have been told to bar nothing, or has to keep control for its budget."""
    if learned_by is None:
        return given
    return given & np.isin(np.arange(given.shape[1]), learned_by.barred_arms)


def _places(
    given: Mask,
    study: Study,
    positivity: Positivity,
    policy: Policy,
    propensity: Matrix,
    codebook: Codebook,
) -> list[str]:
    """`given` marks the arms that the choice gives each row."""
    encoding = codebook.encoding(study.encoding)
    groups = [each for each in positivity.groups if given[each.holds(study.X), each.arm].any()]
    places = list(dict.fromkeys(group.in_words(encoding) for group in groups))
    least = policy.min_propensity_by_arm or policy.min_propensity or positivity.least
    if (given & (propensity < least) & ~in_groups(groups, study.X, study.n_arms)).any():
        places.append("where such people were hardly ever given it")
    return places

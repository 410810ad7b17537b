"""Budget, cost and realistic arms, checked against the study."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.components.learner import Learner
from odtr_core.components.protocols import NamedComponent
from odtr_core.data.study import Study
from odtr_core.errors import ODTRError, quoted
from odtr_core.learning.rule.policy import Policy

ADAPTIVE = "adaptive"  # The `min_propensity` that is left to the data.


def is_adaptive(min_propensity: Any) -> bool:
    return isinstance(min_propensity, str) and min_propensity == ADAPTIVE


def barred_arms(min_propensity: Any, policy: Policy) -> range:
    """Those that the data may rule out. Unasked, control never is if that could break a budget."""
    spares_control = is_adaptive(min_propensity) and policy.budget is not None
    return range(int(spares_control), len(policy.cost) if min_propensity else 0)


def plan_policy(
    study: Study,
    *,
    budget: Any,
    cost: Any,
    min_propensity: Any = None,
    softness: Any = None,
    exploration: Any = None,
) -> Policy:
    _check_chances(softness, exploration, budget)
    if budget is not None and not (_is_number(budget) and 0 <= budget <= 1):
        raise ODTRError(
            f"budget is the largest share to treat, from 0 to 1, not {budget!r}. For 30%, give 0.3."
        )
    if is_adaptive(min_propensity) or (_is_number(min_propensity) and min_propensity == 0):
        min_propensity = None
    if min_propensity is not None:
        if not (_is_number(min_propensity) and 0 <= min_propensity < 1 / study.n_arms):
            raise ODTRError(
                f"min_propensity must be at least 0 and below 1/{study.n_arms}, not "
                f'{min_propensity!r}. A usual choice is 0.05; "{ADAPTIVE}" leaves it to the data.'
            )
        if study.known_propensity is not None:
            raise ODTRError(
                "min_propensity needs the propensity of new people, which known_propensity does "
                "not give. Leave one of them out."
            )
    names_arms = isinstance(cost, Mapping | pd.Series)
    if (budget is not None or (cost is not None and not names_arms)) and (
        not study.arms.control_is_certain
    ):
        raise ODTRError(
            f"A {'cost' if budget is None else 'budget'} applies to leaving control, but the "
            f"labels {quoted(study.arms.labels)} do not say which arm that is. Name it, as in "
            f'control="{study.arms.labels[0]}" (--control).'
        )
    return Policy(
        cost=_costs(study, cost),
        budget=None if budget is None else float(budget),
        min_propensity=None if min_propensity is None else float(min_propensity),
        softness=float(softness or 0),
        exploration=float(exploration or 0),
    )


def _check_chances(softness: Any, exploration: Any, budget: Any) -> None:
    if softness is not None and not (_is_number(softness) and softness >= 0):
        raise ODTRError(
            f"softness must be a number of 0 or more, in the outcome's units, not {softness!r}. "
            "An arm that gains that much more is given about 2.7 times as often."
        )
    if exploration is not None and not (_is_number(exploration) and 0 <= exploration <= 1):
        raise ODTRError(
            f"exploration is a share from 0 to 1, not {exploration!r}. For 10%, give 0.1."
        )
    if budget is not None and (softness or exploration):
        raise ODTRError(
            f"{'softness' if softness else 'exploration'} gives every arm some chance, so it "
            "cannot keep to a budget. Leave one of them out; a cost also holds treatment back."
        )


def check_softness(policy: Policy, candidates: Sequence[Learner], pooling: NamedComponent) -> None:
    """Votes are not in the outcome's units."""
    rule_only = [each.label for each in candidates if not each.gives_blip]
    if policy.softness and (rule_only or not pooling.declared.gives_blip):
        raise ODTRError(
            f"softness needs blips, but {quoted(rule_only or [pooling.name])} can give only a "
            'rule. Use blip learners with metalearner="blip", or use exploration.'
        )


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
    )


def _costs(study: Study, setting: Any) -> Vector:
    labels, costs = study.arms.labels, np.zeros(study.n_arms)
    if setting is None:
        return costs
    if isinstance(setting, Mapping | pd.Series):
        given = dict(setting.items())
    elif np.ndim(setting) == 0:
        given = dict.fromkeys(labels[1:], setting)
    elif len(setting) == len(labels):
        given = dict(zip(labels, setting, strict=True))
    else:
        raise ODTRError(
            f"cost has {len(setting)} entries, but the arms are {quoted(labels)}. Give one number, "
            "one for each arm in that order, or {arm: cost}."
        )
    for label, value in given.items():
        if not (_is_number(value) and value >= 0):
            raise ODTRError(
                f'The cost of arm "{label}" is {value!r}. Give a number of 0 or more, in the '
                "outcome's units, whether the outcome is maximised or minimised."
            )
        costs[study.arms.position(label, "cost")] = value
    return costs

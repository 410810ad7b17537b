"""Budget, cost and realistic arms, checked against the study."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.data.study import Study
from odtr_core.errors import ODTRError, quoted
from odtr_core.learning.rule.policy import Policy


def plan_policy(study: Study, *, budget: Any, cost: Any, min_propensity: Any = None) -> Policy:
    if budget is not None and not (_is_number(budget) and 0 <= budget <= 1):
        raise ODTRError(
            f"budget is the largest share to treat, from 0 to 1, not {budget!r}. For 30%, give 0.3."
        )
    if min_propensity is not None:
        if not (_is_number(min_propensity) and 0 <= min_propensity < 1 / study.n_arms):
            raise ODTRError(
                f"min_propensity must be at least 0 and below 1/{study.n_arms}, not "
                f"{min_propensity!r}. A usual choice is 0.05."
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

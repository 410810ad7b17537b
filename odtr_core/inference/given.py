"""Read a fixed rule: arms, their probabilities, or a function that gives either."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.components.weighing import Combination, HeldOut
from odtr_core.data.dataframes import as_pandas
from odtr_core.data.inputs import as_column, as_numbers, check_aligned, first_where
from odtr_core.data.labels import codes_of, in_order_of
from odtr_core.data.study import Study, by_arm
from odtr_core.errors import Notes, ODTRError, quoted
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.learning.rule.budget import solve_threshold
from odtr_core.learning.rule.policy import Policy, gains_over_control


def misuses_of_a_fitted_rule(rule: Any, settings: Mapping[str, Any]) -> Iterator[str]:
    """Two ways to call `evaluate` that look like a validation, and are not."""
    if isinstance(rule, ODTRSuperLearner | SequentialODTR) and "rule_" in vars(rule):
        yield (
            "This estimator is already fitted, but evaluate() learns a new rule from these data "
            "with its settings. To judge the fitted rule itself on another study, use validate()."
        )
    owner = getattr(rule, "__self__", None)
    if isinstance(owner, ODTRSuperLearner) and "rule_" in vars(owner):
        fitted = owner.rule_
        ours = {**fitted.outcome.settings, "cost": fitted.policy.cost.any() or None}
        usual = {"maximize": True, "event": 1, "target": "rmst"}
        lost = [k for k, v in ours.items() if v not in (None, usual.get(k)) and k not in settings]
        forgotten = f" Here that loses its {quoted(lost)}, so the answer may be wrong." * bool(lost)
        yield (
            "evaluate() sees only what this method returns, and not the direction, event, control "
            f"or cost that the rule was learned for.{forgotten} Use validate(rule, ...)."
        )


def _applied(rule: Any, X: Any, what: str) -> Any:
    given = rule(copy.deepcopy(X)) if callable(rule) else rule
    values = as_pandas(given)
    if np.ndim(values) == 0:
        shown = repr(values) if np.isscalar(values) else type(values).__name__
        raise ODTRError(
            f"{what} must be an arm for each row, or a function of X that gives them, not "
            f"{shown}. For another estimator's rule, pass its predict method."
        )
    check_aligned(X, {what.lower(): given})
    return values


def read_rule(rule: Any, X: Any, study: Study, what: str = "The rule") -> Matrix:
    """The probability of each arm, for the rows that the study uses."""
    values = _applied(rule, X, what)
    if np.ndim(values) == 2 and np.shape(values)[1] > 1:
        chances = by_arm(values, study.arms, study.used, what)
        if (chances < 0).any() or not np.allclose(chances.sum(axis=1), 1):
            raise ODTRError(
                f"{what} has a column for each arm, so each row must hold probabilities that sum "
                "to 1. Correct them, or give one arm for each row."
            )
        return chances
    column = as_column(values, "rule")[study.used]
    codes = codes_of(column, study.arms.labels)
    if (codes < 0).any():
        raise ODTRError(
            f"{what} gives {first_where(column, codes < 0)}, which is not an arm. Give every row "
            f"one of {quoted(study.arms.labels)}."
        )
    return np.eye(study.n_arms)[codes]


def read_blips(rule: Any, X: Any, study: Study) -> Matrix:
    """Predicted effects against control on the outcome's own scale, turned so more is better."""
    what = "With a budget, the rule"
    values = _applied(rule, X, "The rule")
    table = pd.DataFrame(values)[study.used]
    if table.shape[1] != study.n_arms - 1:
        raise ODTRError(
            f"{what} is each row's predicted effect against control, in a column "
            f"for each of {quoted(study.arms.labels[1:])}. It has {table.shape[1]} columns."
        )
    if isinstance(values, pd.DataFrame):
        table = in_order_of(study.arms.labels[1:], table, "The rule")
    blips = np.column_stack([as_numbers(column, what) for _, column in table.items()])
    if np.isnan(blips).any():
        raise ODTRError(f"{what} is a predicted effect, but some are missing. Give every row one.")
    if np.isin(blips, (0, 1)).all():
        raise ODTRError(
            f"{what} is a predicted effect, but it holds only 0 and 1. Pass effects in "
            "the outcome's units, or leave out the budget to value these arms as they are."
        )
    return study.outcome.sign * blips


def warn_if_off_scale(blips: Matrix, rows: HeldOut, policy: Policy, notes: Notes) -> None:
    """A budget's interval prices its threshold, so a score in other units gives a wrong one."""
    utility = policy.utility(Combination(blips=blips[None]), None)[0]
    gains, scores = gains_over_control(utility), rows.scores - policy.cost
    threshold = solve_threshold(gains[None], rows.weights, policy.budget or 0)[0].item()
    near = np.argsort(np.abs(gains - threshold))[: max(30, len(gains) // 5)]
    seen = scores[near, 1 + utility[near, 1:].argmax(axis=1)] - scores[near, 0]
    predicted = gains[near].mean()
    if threshold > 0 and abs(predicted - seen.mean()) > 4 * seen.std() / np.sqrt(len(near)):
        notes.add(
            f"Near the budget's threshold the rule predicts a gain of {predicted:.3g}, but the "
            f"data show about {seen.mean():.3g}. The estimates hold for any ranking, but their "
            "intervals need predicted effects in the outcome's units."
        )

"""Read a fixed rule: arms, their probabilities, or a function that gives either."""

import copy
from functools import partial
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


def refuse_fitted(rule: Any) -> None:
    """Calls of `evaluate` that look like a validation, and are not."""
    if isinstance(rule, ODTRSuperLearner | SequentialODTR) and "rule_" in vars(rule):
        raise ODTRError(
            "This estimator is already fitted, and evaluate() would learn a new rule in its place. "
            "To judge the fitted rule on another study, use validate(rule, ...). To value its "
            "settings on these data, pass an unfitted copy: sklearn.base.clone(rule)."
        )
    if fitted_owners(rule):
        raise ODTRError(
            "evaluate() sees only what a fitted rule's method returns. It does not know the "
            "direction, event, control or cost that the rule was learned for, nor whether these "
            "are the rule's own people. Use validate(rule, ...), which does."
        )


def fitted_owners(rule: Any) -> list[ODTRSuperLearner | SequentialODTR]:
    """The fitted estimators behind a fixed rule, which may be a list with one for each stage."""
    parts = filter(callable, rule) if isinstance(rule, list | tuple) else [rule]
    return [owner for part in parts if (owner := _fitted_owner(part)) is not None]


def _fitted_owner(function: Any) -> ODTRSuperLearner | SequentialODTR | None:
    """The fitted estimator whose method this is, or that of a simple tree."""
    method = function.func if isinstance(function, partial) else function
    owner: Any = getattr(method, "__self__", method)
    owner = getattr(owner, "model", owner) if hasattr(owner, "predict") else owner
    is_fitted = isinstance(owner, ODTRSuperLearner | SequentialODTR) and "rule_" in vars(owner)
    return owner if is_fitted else None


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

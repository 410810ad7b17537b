"""A shallow tree that imitates a rule, and what is lost by following it instead."""

from functools import cached_property
from os import PathLike
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from odtr_core.arrays import Matrix
from odtr_core.components.weighing import Combination
from odtr_core.estimators.description import Text
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.budgets import value_after_cost
from odtr_core.inference.diagnostics.imitation import imitate
from odtr_core.inference.diagnostics.tree_model import tree_model
from odtr_core.inference.splits import average_value
from odtr_core.inference.value_estimator import RuleValue
from odtr_core.learning.rule.written import written_rule


class SimpleTree:
    """A shallow tree that imitates the rule, within the same budget and the same realistic arms.

    Attributes:
        text: the tree, written out.
        agreement: the share of the study to whom it gives the rule's own advice.
        value: its mean outcome after any cost, from trees that never saw the rows they advise.
        contrast: that value minus the rule's, with a paired interval and a two-sided p-value.
    """

    def __init__(
        self, comparison: RuleComparison, model: ODTRSuperLearner | None, depth: int
    ) -> None:
        study = comparison.study
        utility, advice = _teaching(comparison, model)
        everyone = np.ones(len(study.y), dtype=bool)
        covariates = tuple(study.encoding.names) if model is None else model.rule_.covariates
        rule = imitate(comparison, utility, everyone, depth, 0 * comparison.folds.of, covariates)
        if model is not None:
            rule = attrs.evolve(
                rule, propensity=model.rule_.propensity, never_given=model.rule_.never_given
            )
        rule = rule.with_threshold(study.X, study.weights)
        shared = np.minimum(rule.advise_encoded(study.X).probabilities, advice).sum(axis=1)
        rule_value = average_value(
            [_held_out_value(split, utility, depth, covariates) for split in comparison.splits]
        )
        self.text = Text(written_rule(rule, comparison.codebook))
        self.agreement = float(np.average(shared, weights=study.weights))
        self.value = pd.Series(value_after_cost(comparison, rule_value))
        # The tree need not move in step with the rule, so their shifts should not cancel.
        gain = attrs.evolve(rule_value.net, shifts=None) - comparison.rule_value.net
        self.contrast = pd.Series(comparison.interval(gain, tested=True))
        self._parts = rule, rule_value, comparison, model

    @cached_property
    def model(self) -> ODTRSuperLearner:
        """The tree as a fitted rule with its own verdict, which reads only what it asks about."""
        return tree_model(*self._parts)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the tree to a file that `load`, `odtr predict` and `odtr validate` open."""
        self.model.save(path)

    def predict(self, X: Any, *, ids: Any = None) -> NDArray[Any]:
        """The arm that the tree gives each row, as `ODTRSuperLearner.predict` does."""
        return self.model.predict(X, ids=ids)

    def predict_proba(self, X: Any) -> Matrix:
        """The probability that the tree gives each row each arm, control first."""
        return self.model.predict_proba(X)

    def __repr__(self) -> str:
        return str(self.text)


def _teaching(comparison: RuleComparison, model: ODTRSuperLearner | None) -> tuple[Matrix, Matrix]:
    """The utility of each arm by the rule that is handed over, and that rule's advice."""
    if model is None:
        advice, learned = comparison.rule_value.rule, comparison.held_out_rules
        return advice if learned is None else learned.utility[0], advice
    given = model.rule_.advise_encoded(comparison.study.X)
    if given.blips is None:
        return given.probabilities, given.probabilities
    policy = comparison.value_estimator.policy
    return policy.utility(Combination(blips=given.blips[None]), None)[0], given.probabilities


def _held_out_value(
    comparison: RuleComparison, fixed_merit: Matrix, depth: int, covariates: tuple[str, ...]
) -> RuleValue:
    study, value_estimator, folds = comparison.study, comparison.value_estimator, comparison.folds
    within = None if comparison.held_out_rules is None else comparison.held_out_rules.within
    utility = np.zeros(value_estimator.rows.q.shape)
    for fold in range(folds.count):
        at = folds.of == fold
        teacher = fixed_merit if within is None else within[fold]
        rule = imitate(comparison, teacher, ~at, depth, folds.of, covariates)
        utility[at, 1:] = rule.advise_encoded(study.X[at]).blips
    allowed = value_estimator.policy.allowed(value_estimator.rows.unbounded_propensity)
    utility = utility if allowed is None else np.where(allowed, utility, -np.inf)
    ours, theirs = (
        value_estimator.of_utility(utility[None], value_estimator.policy.budget),
        comparison.rule_value,
    )
    # The trees follow the rules that taught them, so they are taken to be as unsettled.
    gross, net = (
        attrs.evolve(tree, shifts=teacher.shifts, unseen=teacher.unseen, lead=teacher.lead)
        for tree, teacher in ((ours.gross, theirs.gross), (ours.net, theirs.net))
    )
    return attrs.evolve(ours, gross=gross, net=net)

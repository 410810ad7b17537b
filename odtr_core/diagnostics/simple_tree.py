"""A shallow tree that imitates a rule, and what is lost by following it instead."""

from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from odtr_core.arrays import Matrix
from odtr_core.components.weighing import Combination
from odtr_core.diagnostics.budgets import value_after_cost
from odtr_core.diagnostics.imitation import imitate
from odtr_core.evaluation.evidence import Evidence
from odtr_core.evaluation.valuer import Worth
from odtr_core.model.description import Text
from odtr_core.model.estimator import ODTRSuperLearner
from odtr_core.rule.fitted import FittedRule
from odtr_core.rule.record import Record
from odtr_core.rule.written import written_rule
from odtr_core.study.inputs import as_frame, has_names


class SimpleTree:
    """A shallow tree that imitates the rule, within the same budget and the same realistic arms.

    Attributes:
        text: the tree, written out.
        agreement: the share of the study to whom it gives the rule's own advice.
        value: its mean outcome after any cost, from trees that never saw the rows they advise.
        contrast: that value minus the rule's, with a paired interval and a two-sided p-value.
    """

    def __init__(self, evidence: Evidence, model: ODTRSuperLearner | None, depth: int) -> None:
        study = evidence.study
        merit, advice = _teaching(evidence, model)
        everyone = np.ones(len(study.y), dtype=bool)
        covariates = tuple(study.encoding.names) if model is None else model._rule.covariates
        rule = imitate(evidence, merit, everyone, depth, 0 * evidence.folds.of, covariates)
        if model is not None:
            rule = attrs.evolve(rule, propensity=model._rule.propensity)
        rule = rule.with_threshold(study.X, study.weights)
        shared = np.minimum(rule.advise_encoded(study.X).probabilities, advice).sum(axis=1)
        worth = _held_out_worth(evidence, merit, depth, covariates)
        self.text = Text(written_rule(rule))
        self.agreement = float(np.average(shared, weights=study.weights))
        self.value = pd.Series(value_after_cost(evidence, worth))
        self.contrast = pd.Series(evidence.interval(worth.net - evidence.worth.net, tested=True))
        self._advisor = _advisor(rule, evidence.X)

    def predict(self, X: Any, *, ids: Any = None) -> NDArray[Any]:
        """The arm that the tree gives each row, as `ODTRSuperLearner.predict` does."""
        return self._advisor.predict(X, ids=ids)

    def predict_proba(self, X: Any) -> Matrix:
        """The probability that the tree gives each row each arm, control first."""
        return self._advisor.predict_proba(X)

    def __repr__(self) -> str:
        return str(self.text)


def _teaching(evidence: Evidence, model: ODTRSuperLearner | None) -> tuple[Matrix, Matrix]:
    """The merit of each arm by the rule that is handed over, and that rule's advice."""
    if model is None:
        advice = evidence.worth.rule
        return advice if evidence.opinions is None else evidence.opinions.merit[0], advice
    given = model._rule.advise_encoded(evidence.study.X)
    if given.blips is None:
        return given.probabilities, given.probabilities
    merit = evidence.valuer.policy.merit(Combination(blips=given.blips[None]), None)[0]
    return merit, given.probabilities


def _held_out_worth(
    evidence: Evidence, fixed_merit: Matrix, depth: int, covariates: tuple[str, ...]
) -> Worth:
    study, valuer, folds = evidence.study, evidence.valuer, evidence.folds
    within = None if evidence.opinions is None else evidence.opinions.within
    merit = np.zeros(valuer.rows.q.shape)
    for fold in range(folds.count):
        at = folds.of == fold
        teacher = fixed_merit if within is None else within[fold]
        rule = imitate(evidence, teacher, ~at, depth, folds.of, covariates)
        merit[at, 1:] = rule.advise_encoded(study.X[at]).blips
    allowed = valuer.policy.allowed(valuer.rows.unbounded_propensity)
    merit = merit if allowed is None else np.where(allowed, merit, -np.inf)
    ours, theirs = valuer.of_merit(merit[None], valuer.policy.budget), evidence.worth
    # The trees follow the rules that taught them, so they are taken to be as unsettled.
    gross, net = (
        attrs.evolve(teacher, value=tree.value, errors=tree.errors, strata=tree.strata)
        for tree, teacher in ((ours.gross, theirs.gross), (ours.net, theirs.net))
    )
    return attrs.evolve(ours, gross=gross, net=net)


def _advisor(rule: FittedRule, X: Any) -> ODTRSuperLearner:
    """An estimator around the tree, so that new data are matched and checked in the same way."""
    record = Record(
        settings={},
        columns=list(as_frame(X).columns),
        named=has_names(X),
        rows=0,
        weights={},
        risks={},
        shares=[np.nan] * len(rule.arms.labels),
        profile=[],
        warnings=[],
        versions={},
    )
    return ODTRSuperLearner()._adopt(rule, record)

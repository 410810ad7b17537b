"""Value a fitted rule on another study, without fitting it again."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.components.weighing import Combination
from odtr_core.data.given_labels import read_codebook
from odtr_core.errors import Notes, ODTRError, quoted
from odtr_core.estimators.estimator import ODTRSuperLearner, matched_columns
from odtr_core.estimators.fixed_rule import QUESTION, nuisances_for_fixed_rule, study_for_rule
from odtr_core.estimators.record import versions
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.inference.comparison import SAME_SHARES, RuleComparison
from odtr_core.inference.curves import with_curves
from odtr_core.inference.diagnostics.simple_tree import SimpleTree
from odtr_core.inference.held_out_rules import HeldOutRules
from odtr_core.inference.labelling import labelled
from odtr_core.inference.request import make_request
from odtr_core.inference.stages.evaluate import refuse_for_stages
from odtr_core.inference.validation.own_people import refuse_own_people, refuse_own_rows
from odtr_core.inference.validation.result import Validation
from odtr_core.inference.validation.stages import validate_stages
from odtr_core.inference.valuation import combine_splits, value_rule
from odtr_core.learning.advice.flags import column_flags
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.policy import Policy
from odtr_core.workers.pool import Workers, one_thread
from odtr_core.workers.store import FitCache

# The estimator's arguments that say how the new study is read, and its nuisances are fitted.
_OF_THE_STUDY = (
    *("maximize", "event"),
    *("outcome_library", "propensity", "missingness_library", "hazard_library"),
    *("censoring_library", "accept", "folds", "random_state", "n_jobs", "progress"),
)
_OVERSPENT = 0.01  # The share of people by which a budget may be passed without a word.


def validate(
    model: Any,
    X: Any,
    y: Any,
    *,
    treatment: Any = None,
    estimator: Any = "auto",
    clusters: Any = None,
    sample_weight: Any = None,
    known_propensity: Any = None,
    compare: Mapping[str, Any] | None = None,
    labels: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Any:
    """Judge a fitted rule on a study that it was not learned from. The rule is never refitted.

    The control, cost, budget, horizon and target are the rule's own. So are the direction and the
    event, unless `y` has another name than the rule's outcome: then give `maximize` and `event`.

    Args:
        model: a fitted or loaded `ODTRSuperLearner`, or a `simple_tree`; the result is a
            `Validation`. For a `SequentialODTR` it is a `SequentialEvaluation`.
        X: the covariates that the rule reads, and any others that should adjust the estimates.
        y, treatment, clusters, sample_weight, known_propensity, estimator, compare, labels: as
            for `evaluate`.
        **settings: how this study's nuisances are fitted: outcome_library, propensity,
            missingness_library, hazard_library, censoring_library, folds, random_state, n_jobs
            and progress. None is taken from the rule, whose study may have had another design.
            There are also maximize, event and accept.
    """
    model = _fitted(model)
    _check_settings(settings)
    codebook = read_codebook(labels, X, y, treatment)
    if isinstance(model, SequentialODTR):
        refuse_for_stages(model, treatment, known_propensity, None, cross_validate=True)
        weighing = {"clusters": clusters, "sample_weight": sample_weight}
        staged = validate_stages(
            model, X, y, settings, estimator=estimator, compare=compare, **weighing
        )
        return labelled(staged, codebook)
    if treatment is None:
        raise ODTRError("validate() needs treatment=, the arm that each row received.")
    given, rule = ODTRSuperLearner(**settings).get_params(deep=False), model.rule_
    notes, frame = Notes(), matched_columns(model, X)
    rule.check_columns(frame)
    refuse_own_people(model.record_.participants, frame)
    by_row = {
        "clusters": clusters,
        "sample_weight": sample_weight,
        "known_propensity": known_propensity,
    }
    with one_thread():
        study = study_for_rule(rule, given, (X, y, treatment), notes, **by_row)
        request = make_request(X, study, notes, estimator, compare, "corrected", True)
        encoded = np.vstack(list(rule.encoded(frame[study.used], notes)))
        if not study.used.all():
            refuse_own_people(model.record_.participants, frame[study.used])
        refuse_own_rows(rule, encoded, study.treatment, study.y)
        _check_population(rule, frame[study.used], notes)
        advice = rule.advise_encoded(encoded)
        cache = FitCache(Workers(given["n_jobs"], given["progress"]), notes)
        (nuisances,) = nuisances_for_fixed_rule(study, given, cache, request.not_installed)
        # The rule's threshold and barred arms are in its advice, and are not worked out again.
        policy = Policy(cost=rule.policy.cost, budget=rule.policy.budget)
        rows = nuisances.held_out()
        valued = value_rule(
            advice.probabilities, "given", rows, nuisances, policy, request, nuisances.positivity
        )
        comparison = combine_splits([valued], request)
        if advice.blips is not None:
            utility = policy.utility(Combination(blips=advice.blips[None]), None)
            ranked = HeldOutRules(utility=utility, blips=advice.blips[None])
            comparison = attrs.evolve(comparison, held_out_rules=ranked)
        comparison = with_curves(_with_equal_spending(comparison, notes), [nuisances], request)
        found = versions(nuisances.plan.learners, [request.estimator])
        return labelled(Validation(comparison, request, found, model, encoded), codebook)


def _fitted(model: Any) -> ODTRSuperLearner | SequentialODTR:
    if isinstance(model, SimpleTree):
        return model.model
    if not isinstance(model, ODTRSuperLearner | SequentialODTR) or "rule_" not in vars(model):
        raise ODTRError(
            "validate() judges a fitted rule: an ODTRSuperLearner after fit(), result.model, or "
            "what load() returns. For a procedure, or for arms that are given, use evaluate()."
        )
    return model


def _check_settings(settings: Mapping[str, Any]) -> None:
    if fixed := [name for name in settings if name in QUESTION]:
        raise ODTRError(f"validate() takes {quoted(fixed)} from the rule. Leave that out.")
    if unknown := [name for name in settings if name not in _OF_THE_STUDY]:
        raise ODTRError(
            f"validate() has no argument {quoted(unknown)}. Beside its own, it takes "
            f"{quoted(_OF_THE_STUDY, 30)}."
        )


def _check_population(rule: FittedRule, frame: pd.DataFrame, notes: Notes) -> None:
    if rule.advice_models is None:
        notes.add(
            "This rule keeps nothing of its own study, so it was not checked that these people are "
            "new, and there is no calibration of outcomes or comparison of populations. For those, "
            "refit the rule."
        )
    else:
        column_flags(rule.advice_models, frame, notes)


def _with_equal_spending(comparison: RuleComparison, notes: Notes) -> RuleComparison:
    """A rule that passes its budget here could beat a lottery merely by treating more people."""
    estimator = comparison.value_estimator
    shares, budget = estimator.rows.shares @ comparison.rule_value.rule, estimator.policy.budget
    if budget is None or 1 - shares[0] <= budget + _OVERSPENT:
        return comparison
    notes.add(
        f"The rule treats {1 - shares[0]:.1%} of these people, against a budget of "
        f"{budget * 100:g}%: its threshold was set in its own study. So it must also beat the same "
        "shares given at random."
    )
    return attrs.evolve(
        comparison,
        rule_values={**comparison.rule_values, SAME_SHARES: estimator.of_everyone(shares)},
        untailored=(*comparison.untailored, SAME_SHARES),
    )

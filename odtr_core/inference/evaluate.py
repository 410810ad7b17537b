"""Value a procedure that learns a rule, or a rule that is given."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, Literal, overload

import numpy as np
from sklearn.base import clone

from odtr_core.arrays import Matrix
from odtr_core.data.given_labels import read_codebook
from odtr_core.data.inputs import as_frame, check_aligned
from odtr_core.data.study import Study, by_arm
from odtr_core.errors import Notes, ODTRError, quoted
from odtr_core.estimators.estimator import ODTRSuperLearner, set_fitted
from odtr_core.estimators.fixed_rule import nuisances_for_fixed_rule
from odtr_core.estimators.planning import plan_analysis, study_for, with_floats
from odtr_core.estimators.policy_settings import plan_policy
from odtr_core.estimators.presets.settings import with_preset
from odtr_core.estimators.record import record_of, versions
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.inference.curves import with_curves
from odtr_core.inference.given import fitted_owners, read_blips, read_rule, refuse_fitted
from odtr_core.inference.labelling import labelled
from odtr_core.inference.request import Request, make_request
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.evaluate import evaluate_stages, refuse_for_stages
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.validation.own_people import refuse_own_people
from odtr_core.inference.valuation import value_given, value_procedure
from odtr_core.learning.advice.fitting import with_advice_models
from odtr_core.learning.repeats import learn_with_repeats
from odtr_core.workers.pool import Workers, one_thread
from odtr_core.workers.store import FitCache

# The estimator's arguments that also mean something for a rule that is given.
_FOR_A_GIVEN_RULE = (
    *("outcome_library", "propensity", "missingness_library", "maximize", "control", "event"),
    *("hazard_library", "censoring_library", "horizon", "target"),
    *("accept", "budget", "cost", "folds", "repeats", "random_state", "n_jobs", "progress"),
)


@overload
def evaluate(rule: Any, X: Any, y: Any, *, treatment: Any, **options: Any) -> Evaluation: ...


@overload
def evaluate(rule: Any, X: Any, y: Any, **options: Any) -> Evaluation | SequentialEvaluation: ...


def evaluate(
    rule: Any,
    X: Any,
    y: Any,
    *,
    treatment: Any = None,
    stages: Any = None,
    estimator: Any = "auto",
    clusters: Any = None,
    sample_weight: Any = None,
    known_propensity: Any = None,
    outcome_predictions: Any = None,
    compare: Mapping[str, Any] | None = None,
    interval: Literal["corrected", "plain"] = "corrected",
    cross_validate: bool = True,
    labels: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Evaluation | SequentialEvaluation:
    """Estimate the mean outcome under a rule, and compare it with untailored care.

    Args:
        rule: an unfitted `ODTRSuperLearner`, whose whole procedure is valued on rows that it never
            saw. Or a fixed rule: an arm for each row, a column of probabilities for
            each arm, or a function of X that gives either. With `budget=`, a fixed rule is each
            row's predicted effect against control instead. Over several stages, a
            `SequentialODTR`; or a list with a fixed rule for each of `stages`: an arm, an arm for
            each row, or a function of the history.
        X, y, treatment, clusters, sample_weight, known_propensity: as for `fit`.
        stages: for fixed rules over several stages, a `Stage` for each decision.
        estimator: "cv_tmle" (which "auto" means), "tmle", "aipw", "iptw" or "gcomp". Over
            several stages there is also "ipw", the followers' weighted mean.
        outcome_predictions: for a fixed rule, Q ready-made, with a column for each arm. It must
            come from fits that did not see the row's own outcome.
        compare: further fixed rules by name, such as today's guideline.
        interval: "corrected" allows for a learned rule that has not settled, few events and
            unequal weights; "plain" uses the influence curve alone, and is then too narrow.
        cross_validate: False gives in-sample estimates, which are optimistic.
        labels: words for the summary and the report, by column: a label, or a dict with any of
            "label", "unit" and "values". Without one, a column has the label from its file.
        **settings: arguments of `ODTRSuperLearner`. They override an estimator's own. A fixed rule
            takes outcome_library, propensity, missingness_library, hazard_library,
            censoring_library, horizon, target, maximize, accept, control, event, budget,
            cost, folds, repeats, random_state, n_jobs and progress.
    """
    refuse_fitted(rule)
    for other in compare.values() if isinstance(compare, Mapping) else ():
        for owner in fitted_owners(other):
            refuse_own_people(owner.record_.participants, as_frame(X))
    codebook = read_codebook(labels, X, y, treatment)
    if stages is not None or rule is SequentialODTR or isinstance(rule, SequentialODTR):
        refuse_for_stages(rule, treatment, known_propensity, outcome_predictions, cross_validate)
        options = {"estimator": estimator, "compare": compare, "interval": interval}
        weighing = {"clusters": clusters, "sample_weight": sample_weight}
        staged = evaluate_stages(
            rule, X, y, stages=stages, settings=settings, **options, **weighing
        )
        return labelled(staged, codebook)
    if treatment is None:
        raise ODTRError("evaluate() needs treatment=, the arm that each row received, or stages=.")
    if rule is ODTRSuperLearner:
        raise ODTRError("The rule is the class ODTRSuperLearner. Pass ODTRSuperLearner().")
    is_learned = isinstance(rule, ODTRSuperLearner)
    if is_learned and isinstance(rule.folds, Iterator):  # A generator cannot be cloned.
        rule = copy.copy(rule).set_params(folds=list(rule.folds))
    model = clone(rule) if is_learned else ODTRSuperLearner()
    allowed = list(model.get_params(deep=False)) if is_learned else _FOR_A_GIVEN_RULE
    if unknown := [name for name in settings if name not in allowed]:
        raise ODTRError(
            f"evaluate() has no argument {quoted(unknown)} for this kind of rule. Beside its own, "
            f"it takes {quoted(allowed, 30)}."
        )
    if is_learned and outcome_predictions is not None:
        raise ODTRError(
            "outcome_predictions is for a fixed rule: a learned one needs Q fitted anew in each "
            "fold. Leave it out, and use outcome_library."
        )
    notes, stated = Notes(), [*settings, *["propensity"] * (known_propensity is not None)]
    model.set_params(**with_preset(model.set_params(**settings), notes.add, stated))
    workers = Workers(model.n_jobs, model.progress)
    given = with_floats(model.get_params(deep=False))
    by_row = {
        "clusters": clusters,
        "sample_weight": sample_weight,
        "known_propensity": known_propensity,
    }
    with one_thread():
        study = study_for(given, X, y, treatment, notes, **by_row)
        request = make_request(X, study, notes, estimator, compare, interval, cross_validate)
        cache = FitCache(workers, notes)
        if is_learned:
            return labelled(_evaluate_procedure(model, request, cache), codebook)
        return labelled(_evaluate_given(rule, given, request, cache, outcome_predictions), codebook)


def _evaluate_procedure(model: ODTRSuperLearner, request: Request, cache: FitCache) -> Evaluation:
    study, notes, nested = request.study, request.notes, request.cross_validate
    analysis = plan_analysis(
        model.get_params(deep=False), study, notes, request.not_installed, evaluating=nested
    )
    fit = learn_with_repeats(study, analysis.plan, cache, nested)
    record = record_of(fit, analysis.settings, request.X)
    by_split = [split.library.nuisances for split in fit.splits]
    comparison = with_curves(value_procedure(fit, request), by_split, request)
    found = record.versions | versions([], [request.estimator])
    return Evaluation(
        comparison, request, found, set_fitted(model, with_advice_models(fit), record)
    )


def _evaluate_given(
    rule: Any, settings: Mapping[str, Any], request: Request, cache: FitCache, predictions: Any
) -> Evaluation:
    X, study = request.X, request.study
    policy = plan_policy(study, budget=settings["budget"], cost=settings["cost"])
    given = read_rule(rule, X, study) if policy.budget is None else read_blips(rule, X, study)
    known = None if predictions is None else _read_q(predictions, X, study)
    by_split = nuisances_for_fixed_rule(
        study, settings, cache, request.not_installed, known_outcome=known
    )
    comparison = with_curves(value_given(given, by_split, policy, request), by_split, request)
    found = versions(by_split[0].plan.learners, [request.estimator])
    return Evaluation(comparison, request, found, None)


def _read_q(predictions: Any, X: Any, study: Study) -> Matrix:
    check_aligned(X, {"outcome_predictions": predictions})
    q = study.outcome.to_engine(by_arm(predictions, study.arms, study.used, "outcome_predictions"))
    lowest, highest = study.outcome.limits or (-np.inf, np.inf)
    margin = (highest - lowest) / 2
    if ((q < lowest - margin) | (q > highest + margin)).any():
        low, high = sorted(study.outcome.to_user(np.array([lowest, highest])))
        raise ODTRError(
            f"outcome_predictions are far outside {low:zg} to {high:zg}. Give "
            f"{study.outcome.person_words}."
        )
    return q

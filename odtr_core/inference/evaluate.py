"""Value a procedure that learns a rule, or a rule that is given."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np
from sklearn.base import clone

from odtr_core.arrays import Matrix
from odtr_core.components.weighing import Combination, HeldOut
from odtr_core.data.folds import NOTHING, make_folds
from odtr_core.data.inputs import check_aligned
from odtr_core.data.study import Study, by_arm
from odtr_core.errors import Notes, ODTRError, quoted
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.learning import learn, versions
from odtr_core.estimators.libraries import Assembler
from odtr_core.estimators.nuisance_settings import plan_nuisances
from odtr_core.estimators.planning import as_seed, plan_analysis
from odtr_core.estimators.policy_settings import plan_policy
from odtr_core.estimators.presets import presets
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.given import read_blips, read_rule, warn_if_off_scale
from odtr_core.inference.held_out_rules import HeldOutRules, cross_validated_rules, single_rule
from odtr_core.inference.request import Request, make_request
from odtr_core.inference.result import Evaluation
from odtr_core.learning.nested import NestedEnsemble
from odtr_core.learning.nuisances.nuisances import Nuisances
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.workers.pool import Workers, one_thread
from odtr_core.workers.store import FitStore, Split

# The estimator's arguments that also mean something for a rule that is given.
_FOR_A_GIVEN_RULE = (
    *("outcome_library", "propensity", "missingness_library", "maximize", "control", "event"),
    *("budget", "cost", "folds", "random_state", "n_jobs", "progress"),
)


def evaluate(
    rule: Any,
    X: Any,
    y: Any,
    *,
    treatment: Any,
    estimator: Any = "auto",
    clusters: Any = None,
    sample_weight: Any = None,
    known_propensity: Any = None,
    outcome_predictions: Any = None,
    compare: Mapping[str, Any] | None = None,
    interval: Literal["corrected", "plain"] = "corrected",
    cross_validate: bool = True,
    **settings: Any,
) -> Evaluation:
    """Estimate the mean outcome under a rule, and compare it with untailored care.

    Args:
        rule: an `ODTRSuperLearner`, whose whole procedure is valued on rows that it never saw; it
            is left unchanged. Or a fixed rule: an arm for each row, a column of probabilities for
            each arm, or a function of X that gives either. With `budget=`, a fixed rule is each
            row's predicted effect against control instead.
        X, y, treatment, clusters, sample_weight, known_propensity: as for `fit`.
        estimator: "cv_tmle" (which "auto" means), "tmle", "aipw", "iptw" or "gcomp".
        outcome_predictions: for a fixed rule, Q ready-made, with a column for each arm. It must
            come from fits that did not see the row's own outcome.
        compare: further fixed rules by name, such as today's guideline.
        interval: "corrected" allows for a learned rule that has not settled; "plain" uses the
            influence curve alone, and is too narrow when effects are weak.
        cross_validate: False gives in-sample estimates, which are optimistic.
        **settings: arguments of `ODTRSuperLearner`. They override an estimator's own. A fixed rule
            takes outcome_library, propensity, missingness_library, maximize, control, event,
            budget, cost, folds, random_state, n_jobs and progress.
    """
    if rule is ODTRSuperLearner:
        raise ODTRError("The rule is the class ODTRSuperLearner. Pass ODTRSuperLearner().")
    is_learned = isinstance(rule, ODTRSuperLearner)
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
    model.set_params(**settings)
    notes, workers = Notes(), Workers(model.n_jobs, model.progress)
    with one_thread():
        study = model._study(X, y, treatment, clusters, sample_weight, known_propensity, notes)
        request = make_request(X, study, notes, estimator, compare, interval, cross_validate)
        if is_learned:
            return _evaluate_procedure(model, request, workers)
        return _evaluate_given(rule, model, request, workers, outcome_predictions)


def _evaluate_procedure(model: ODTRSuperLearner, request: Request, workers: Workers) -> Evaluation:
    study, notes, nested = request.study, request.notes, request.cross_validate
    analysis = plan_analysis(
        model.get_params(deep=False), study, notes, request.not_installed, evaluating=nested
    )
    ensemble = NestedEnsemble(FitStore(analysis.split, workers, notes), analysis.plan, nested)
    rule, record = learn(ensemble, analysis.settings, request.X)
    comparison = compare_procedure(ensemble, rule, request)
    found = record.versions | versions([], [request.estimator])
    return Evaluation(comparison, request, found, model._adopt(rule, record))


def compare_procedure(
    ensemble: NestedEnsemble, rule: FittedRule, request: Request
) -> RuleComparison:
    """On the rules learned without each fold or, in-sample, on `rule` itself."""
    rows, policy = _rows(ensemble.nuisances, request.cross_validate), ensemble.plan.policy
    if request.cross_validate:
        held_out_rules = cross_validated_rules(
            ensemble, rows, layered=request.interval == "corrected"
        )
    else:
        advice = rule.advise_encoded(request.study.X)
        pooled = (
            Combination(votes=advice.probabilities[None])
            if advice.blips is None
            else Combination(blips=advice.blips[None])
        )
        held_out_rules = single_rule(pooled, policy, rows)
    return request.comparison(ensemble.store.split, rows, policy, "learned", held_out_rules)


def _evaluate_given(
    rule: Any, settings: ODTRSuperLearner, request: Request, workers: Workers, predictions: Any
) -> Evaluation:
    X, study, notes = request.X, request.study, request.notes
    policy = plan_policy(study, budget=settings.budget, cost=settings.cost)
    given = read_rule(rule, X, study) if policy.budget is None else read_blips(rule, X, study)
    assembler, preset = Assembler(study, notes, request.not_installed), presets()["default"]
    plan = plan_nuisances(
        assembler,
        preset,
        outcome_library=settings.outcome_library,
        propensity=settings.propensity,
        missingness_library=settings.missingness_library,
        known_outcome=None if predictions is None else _read_q(predictions, X, study),
    )
    learners = *plan.outcome, *plan.propensity, *plan.missingness
    seed, fewest = as_seed(settings.random_state), 3 if learners else 2
    folds = make_folds(
        study, settings.folds, usual=preset.folds, fewest=fewest, seed=seed, notes=notes
    )
    assembler.warn_of_absent()
    split = Split(study, folds, seed)
    rows = _rows(Nuisances(FitStore(split, workers, notes), plan, 1), request.cross_validate)
    subject: HeldOutRules | Matrix = given
    if policy.budget is not None:
        warn_if_off_scale(given, rows, policy, notes)
        subject = single_rule(Combination(blips=given[None]), policy, rows)
    comparison = request.comparison(split, rows, policy, "given", subject)
    return Evaluation(comparison, request, versions(learners, [request.estimator]), None)


def _rows(nuisances: Nuisances, cross_validate: bool) -> HeldOut:
    if cross_validate:
        return nuisances.held_out(NOTHING)
    rows = nuisances.in_sample()
    return attrs.evolve(rows, folds=np.zeros_like(rows.folds))


def _read_q(predictions: Any, X: Any, study: Study) -> Matrix:
    check_aligned(X, {"outcome_predictions": predictions})
    q = study.outcome.to_engine(by_arm(predictions, study.arms, study.used, "outcome_predictions"))
    if study.outcome.binary and ((q < -0.5) | (q > 1.5)).any():
        raise ODTRError(
            "The outcome is binary, but outcome_predictions are far outside 0 to 1. Give the "
            "probability of the event."
        )
    return q

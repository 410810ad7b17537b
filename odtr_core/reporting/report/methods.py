"""The methods, in paragraphs that a paper can take over. Each sentence follows from the run."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from odtr_core.arrays import Indices
from odtr_core.components.learner import Learner
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.errors import counted
from odtr_core.estimators.description import listed
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.measures import has_plain_counts
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.validation.result import Validation
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.reporting.figures.flow import LEFT_OUT
from odtr_core.reporting.report.diagnostic_methods import diagnostic_sentences

_ESTIMATORS = {
    "cv_tmle": "cross-validated targeted maximum likelihood (CV-TMLE)",
    "tmle": "targeted maximum likelihood (TMLE)",
    "aipw": "augmented inverse probability weighting (AIPW)",
    "iptw": "inverse probability weighting",
    "gcomp": "G-computation",
}
_POOLING = {
    "discrete": "The single best was chosen",
    "blip": "Their predicted effects were averaged, with weights chosen",
    "shrunk_blip": "Their predicted effects were averaged, with shrunk weights chosen",
    "vote": "They voted on each person's arm, with weights chosen",
}
_MODELS = {
    "outcome_library": "Predicted outcomes",
    "hazard_library": "The hazards of events",
    "censoring_library": "The hazard of censoring",
    "propensity_library": "The probability of each arm",
    "missingness_library": "The probability of a recorded outcome",
}
_RISKS = {"mse": "squared error of the doubly robust pseudo-outcome", "r_loss": "R-loss"}


def methods(found: Diagnostics) -> list[str]:
    """Paragraphs: the data and the rule; the nuisances; and the inference."""
    result = found.evaluation
    paragraphs = [*_data(result), *_rule(result)], _nuisances(result), _inference(found)
    return [" ".join(sentences) for sentences in paragraphs]


def rows_sentences(rows: Mapping[str, int], is_weighted: bool) -> list[str]:
    left_out = [f"{rows[key]:,} ({why})" for key, why in LEFT_OUT.items() if rows.get(key)]
    return [
        *[f"Of {rows['input']:,} rows, we left out {listed(left_out)}."] * bool(left_out),
        *["Sampling weights entered every fit and estimate."] * is_weighted,
    ]


def pooling_sentence(settings: Mapping[str, Any], outcome: Outcome, folds: int) -> str:
    metalearner, risk = (_name(settings[key]) for key in ("metalearner", "risk"))
    loss = _RISKS.get(risk, f'"{risk}" risk')
    aim = f"minimise the {loss}"
    if risk in _ESTIMATORS:
        way = "maximise" if outcome.maximize else "minimise"
        aim = f"{way} the value, estimated by {_ESTIMATORS[risk]},"
    pooling = _POOLING.get(metalearner, f'They were pooled by "{metalearner}"')
    repeats = settings.get("repeats", 1)
    over = f", averaged over {repeats} splits into folds" * (repeats != 1)
    return f"{pooling} to {aim} under {folds}-fold cross-validation{over}."


def model_sentences(plans: Iterable[NuisancePlan]) -> list[str]:
    """The learners of each nuisance that some plan fits."""
    names: dict[str, dict[str, None]] = {}
    for plan in plans:
        for nuisance, library in plan.libraries.items():
            names.setdefault(nuisance.library, {}).update(dict.fromkeys(map(_learner, library)))
    return [
        f"{what} came from {'a stack of ' * (len(names[key]) > 1)}{listed(list(names[key]))}."
        for key, what in _MODELS.items()
        if key in names
    ]


def _learner(learner: Learner) -> str:
    screen = learner.screen
    return f"{learner.name} (screened by {screen.label} in each fit)" if screen else learner.name


def interval_sentences(
    result: Evaluation | SequentialEvaluation, widened: bool, clusters: Indices | None
) -> list[str]:
    if np.isnan(result.estimates["se"].iloc[0]):
        return ["This estimator has no valid standard error."]
    sentences = [
        "The 95% intervals rest on the influence curve"
        + ", widened for the dependence between folds when a learned rule is unstable" * widened
        + "."
    ]
    if result.interval == "corrected":
        sentences.append(
            "They are score-type intervals, with Bell and McCaffrey's allowance for leverage and "
            "for the effective number of independent units."
        )
    if (splits := len(result.splits)) > 1:
        sentences.append(
            f"Estimates and influence curves were averaged over {splits} splits into folds"
            + "; the tests of heterogeneity and the effects in groups are from the first"
            * isinstance(result, Evaluation)
            + "."
        )
    if any(each.gross.extremes is not None for each in result.comparison.rule_values.values()):
        sentences.append(
            "Where an arm was all but never given or followed up, intervals start from Manski's "
            "bounds, over the range of the outcome."
        )
    if result.comparison.outcome.is_rate:
        sentences.append(
            "Those of adjusted ratios are Fieller's, and numbers needed to treat are the "
            "reciprocals of differences."
        )
    if clusters is not None:
        sentences.append(
            f"The {len(np.unique(clusters)):,} clusters were kept whole within folds, and "
            "intervals are cluster-robust (CR2)."
        )
    return sentences


def criterion_sentence(result: Evaluation | SequentialEvaluation, rival: str) -> str:
    if result.decision.kind == "unknown":
        return "No decision was drawn from these estimates."
    return (
        f"Tailoring was taken to help only if its interval showed a gain over every {rival}"
        f"{', after cost' * (result.net_estimates is not None)}; failing that, one {rival} was "
        "preferred only if it beat every other."
    )


def software_sentence(versions: Mapping[str, str], seed: int) -> str:
    return f"We used odtr {versions['odtr-core']} in Python {versions['python']}, with seed {seed}."


def _data(result: Evaluation) -> list[str]:
    comparison, study, outcome = (
        result.comparison,
        result.comparison.study,
        result.comparison.outcome,
    )
    control, *arms = map(comparison.arm_words, study.arms.labels)
    names = [comparison.codebook.label(name) for name in study.encoding.names]
    sentences = [
        f"We compared {listed(arms)} with {control} in {result.rows['used']:,} people, aiming to "
        f"{'raise' if outcome.maximize else 'lower'} {outcome.mean_words}, and adjusting for "
        f"{counted(len(names), 'baseline covariate')}: {listed(names, 40)}.",
        *rows_sentences(result.rows, study.is_weighted),
    ]
    if any(covariate.flags_missing for covariate in study.encoding.covariates):
        sentences.append(
            "Missing covariates were flagged, and filled with the training rows' median or most "
            "common level."
        )
    return sentences


def _rule(result: Evaluation) -> list[str]:
    comparison, model = result.comparison, result.model
    policy = comparison.value_estimator.policy
    if isinstance(result, Validation):
        policy = result.rule.rule_.policy
        sentences = [
            f"The rule had been learned from {result.rule.record_.rows:,} rows, and was applied as "
            "it stood. Only the regressions that adjust the estimates were fitted here."
        ]
    elif model is None:
        sentences = ["The rule was given, and is assumed not to have been learned from these data."]
    else:
        candidates = list(model.weights_.index)
        sentences = [
            "The rule was learned with the optimal dynamic treatment rule SuperLearner (Montoya "
            f"et al.), from {counted(len(candidates), 'candidate')}: {listed(candidates)}.",
            *[pooling_sentence(model.settings_, comparison.outcome, comparison.folds.count)]
            * (len(candidates) > 1),
        ]
        if len(covariates := model.rule_.covariates) < len(comparison.study.encoding.names):
            names = [comparison.codebook.label(name) for name in covariates]
            sentences.append(f"The rule could use only {listed(names)}.")
    if policy.budget is not None:
        where = "In its own study, at" if isinstance(result, Validation) else "At"
        sentences.append(
            f"{where} most {policy.budget * 100:g}% could leave control, by predicted gain."
        )
    if policy.cost.any():
        sentences.append("Each arm's cost, in the outcome's units, was set against its effect.")
    if policy.softness:
        sentences.append(f"Arms' chances were proportional to exp(gain / {policy.softness:g}).")
    if policy.exploration:
        sentences.append(f"A share of {policy.exploration:g} was spread equally over the arms.")
    if policy.min_propensity_by_arm:
        sentences.append(
            "Overlap was poor, so the rule could not advise an arm where it was all but never given"
            + (", except control." if policy.budget is not None else ".")
        )
    elif policy.min_propensity is not None:
        least = policy.min_propensity
        sentences.append(f"An arm with a propensity below {least:.3g} was ruled out.")
    return sentences


def _nuisances(result: Evaluation) -> list[str]:
    comparison, plan = result.comparison, result.comparison.nuisance_plan
    sentences = [*comparison.outcome.method_words, *model_sentences([plan])]
    if plan.known_outcome is not None:
        sentences.append("Predicted outcomes were supplied, and are assumed to be held out.")
    if plan.fits_propensity:
        sentences.append(
            "Unless treatment was randomised, the estimates are causal only if the covariates hold "
            "every common cause of treatment and outcome."
        )
    elif plan.known_propensity is None:
        sentences.append("Treatment was randomised, with each arm's share as its probability.")
    else:
        sentences.append("The probability of each arm was taken as known.")
    rows = comparison.value_estimator.rows
    if rows.unbounded_propensity is not None:
        is_raised = rows.propensity > rows.unbounded_propensity + 1e-9
        raised = (is_raised & ~comparison.value_estimator.not_followed).any(axis=1).sum()
        sentences += [
            f"A very small one was raised to a bound in {counted(int(raised), 'row')}."
        ] * bool(raised)
    if missing := result.rows["missing_outcome"]:
        sentences.append(
            f"Outcomes were missing for {missing:,}, and were taken to be missing at random: the "
            "others were weighted by the inverse of their probability of being recorded."
        )
    return sentences


def _inference(found: Diagnostics) -> list[str]:
    result, comparison = found.evaluation, found.comparison
    estimator = _ESTIMATORS.get(result.estimator, f'"{result.estimator}"')
    if result.optimistic:
        scoring = "on the rows that everything was fitted on, which is optimistic"
    elif result.model is None:
        scoring = f"over {comparison.folds.count} folds"
    else:
        scoring = (
            f"over {comparison.folds.count} outer folds, each scored under a rule for which the "
            "whole procedure was repeated without it; the target is those rules' mean value"
        )
    sentences = [f"Values were estimated by {estimator} {scoring}."]
    if result.estimator == "cv_tmle" and comparison.value_estimator.pools_folds:
        why = "small" if comparison.study.clusters is None else "clustered"
        sentences.append(f"The folds were {why}, so one targeting step served them all.")
    sentences += interval_sentences(
        result, len(comparison.rule_value.layers) > 1, comparison.study.clusters
    )
    if has_plain_counts(comparison.study):
        sentences.append(
            "Unadjusted differences and ratios have Newcombe's and Koopman's intervals."
        )
    sentences.append(criterion_sentence(result, "untailored choice"))
    if not result.optimistic:
        sentences.append(
            "Heterogeneity was tested by the area under the targeting operator characteristic "
            "(AUTOC), from doubly robust scores."
        )
    sentences += diagnostic_sentences(found)
    if len(found.subgroups):
        sentences.append(
            "Exploratory subgroup effects are means of doubly robust scores, with no allowance "
            "for their number."
        )
    return [*sentences, software_sentence(result.versions, comparison.seed)]


def _name(entry: Any) -> str:
    return str(next(iter(entry.values())) if isinstance(entry, dict) else entry)

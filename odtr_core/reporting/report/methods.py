"""A methods paragraph, generated from what was done."""

import json
from typing import Any

import numpy as np

from odtr_core.errors import counted
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.validation.result import Validation
from odtr_core.reporting.report.table import Row, Table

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
}
_RISKS = {"mse": "squared error of the doubly robust pseudo-outcome", "r_loss": "R-loss"}
_CAUSAL = (
    "Unless treatment was randomised, the estimates are causal only if the covariates hold every "
    "common cause of treatment and outcome."
)
_LONGEST_SETTING = 1_000


def methods(result: Evaluation) -> list[str]:
    """Paragraphs: the data and the rule; then the nuisances and the inference."""
    paragraphs = [*_data(result), *_rule(result)], [*_nuisances(result), *_inference(result)]
    return [" ".join(sentences) for sentences in paragraphs]


def settings_table(result: Evaluation | SequentialEvaluation) -> Table:
    settings = {} if result.model is None else result.model.settings_
    settings = {**settings, "estimator": result.estimator, "interval": result.interval}
    texts = {name: json.dumps(v, ensure_ascii=False, default=str) for name, v in settings.items()}
    rows = [
        Row(name, [text[:_LONGEST_SETTING] + "…" * (len(text) > _LONGEST_SETTING)])
        for name, text in texts.items()
        if text != "null" and name not in ("n_jobs", "progress")
    ]
    return Table(["Setting", "Value"], rows)


def _data(result: Evaluation) -> list[str]:
    study = result.comparison.study
    arms = _listed([f'"{arm}"' for arm in study.arms.labels[1:]])
    sentences = [
        f'We compared {arms} with "{study.arms.labels[0]}" in {result.rows["used"]:,} people, '
        f"aiming to {'raise' if study.outcome.maximize else 'lower'} "
        f"{study.outcome.mean_words}, and adjusting for "
        f"{counted(len(study.encoding.names), 'baseline covariate')}."
    ]
    if any(covariate.flags_missing for covariate in study.encoding.covariates):
        sentences.append(
            "Missing covariates were flagged, and filled with the training rows' median or most "
            "common level."
        )
    return sentences + ["Sampling weights entered every fit and estimate."] * study.is_weighted


def _rule(result: Evaluation) -> list[str]:
    policy, model, study = (
        result.comparison.value_estimator.policy,
        result.model,
        result.comparison.study,
    )
    if isinstance(result, Validation):
        sentences = [
            f"The rule had been learned from {result.rule.record_.rows:,} rows of another study, "
            "and was applied as it stood. Only the regressions that adjust the estimates were "
            "fitted here."
        ]
    elif model is None:
        sentences = ["The rule was given, and is assumed not to have been learned from these data."]
    else:
        metalearner, risk = (_name(model.settings_[key]) for key in ("metalearner", "risk"))
        pooling = _POOLING.get(metalearner, f'They were pooled by "{metalearner}"')
        loss = _RISKS.get(risk, f'"{risk}" risk')
        aim = (
            f"maximise the value, estimated by {_ESTIMATORS[risk]}," if risk in _ESTIMATORS else ""
        )
        if aim and not study.outcome.maximize:
            aim = aim.replace("maximise", "minimise")
        sentences = [
            "The rule was learned with the optimal dynamic treatment rule SuperLearner, from "
            f"{counted(len(model.weights_), 'candidate')}: {_listed(list(model.weights_.index))}.",
            f"{pooling} to {aim or f'minimise the {loss}'} under "
            f"{result.comparison.folds.count}-fold cross-validation.",
        ]
        if len(covariates := model.rule_.covariates) < len(study.encoding.names):
            sentences.append(f"The rule could use only {_listed(list(covariates))}.")
    if policy.budget is not None:
        sentences.append(
            f"At most {policy.budget * 100:g}% could leave control, in order of predicted gain."
        )
    if policy.cost.any():
        sentences.append("Each arm's cost, in the outcome's units, was set against its effect.")
    if policy.softness:
        sentences.append(f"Arms' chances were proportional to exp(gain / {policy.softness:g}).")
    if policy.exploration:
        sentences.append(f"A share of {policy.exploration:g} was spread equally over the arms.")
    if policy.min_propensity is not None:
        sentences.append(f"An arm with a propensity below {policy.min_propensity:g} was ruled out.")
    return sentences


def _nuisances(result: Evaluation) -> list[str]:
    comparison, settings = result.comparison, {} if result.model is None else result.model.settings_
    propensity, sentences = comparison.value_estimator.rows.propensity, []

    def stack(setting: str) -> str:
        names = list(dict.fromkeys(map(_name, settings[setting])))
        return "a stack of " * (len(settings[setting]) > 1) + _listed(names)

    sentences += comparison.study.outcome.method_words
    sentences += [
        f"{what} came from {stack(key)}." for key, what in _MODELS.items() if key in settings
    ]
    is_known = comparison.study.known_propensity is not None or not np.ptp(propensity, axis=0).any()
    if settings.get("propensity") == "randomized":
        sentences.append("Treatment was randomised, with each arm's share as its probability.")
    elif isinstance(settings.get("propensity"), list):
        sentences += [f"The probability of each arm came from {stack('propensity')}.", _CAUSAL]
    else:
        sentences.append("The probability of each arm was taken as known." if is_known else _CAUSAL)
    if missing := result.rows["missing_outcome"]:
        source = f", from {stack('missingness_library')}" if settings else ""
        sentences.append(
            f"Outcomes were missing for {missing:,}, and were taken to be missing at random: the "
            f"others were weighted by the inverse of their probability of being recorded{source}."
        )
    return sentences


def _inference(result: Evaluation) -> list[str]:
    comparison = result.comparison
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
        why = "small" if comparison.clusters is None else "clustered"
        sentences.append(f"The folds were {why}, so one targeting step served them all.")
    if np.isnan(result.estimates["se"].iloc[0]):
        sentences.append("This estimator has no valid standard error.")
    else:
        widened = len(comparison.rule_value.layers) > 1
        sentences.append(
            "The 95% intervals rest on the influence curve"
            + ", widened for the dependence between folds when the rule is unstable" * widened
            + "."
        )
    if (clusters := comparison.study.clusters) is not None:
        sentences.append(
            f"The {clusters.max() + 1:,} clusters were kept whole within folds, and intervals are "
            "cluster-robust, from the jackknife and the t distribution."
        )
    return [*sentences, "Subgroup effects and tests of heterogeneity use doubly robust scores."]


def _name(entry: Any) -> str:
    return str(next(iter(entry.values())) if isinstance(entry, dict) else entry)


def _listed(names: list[str], most: int = 20) -> str:
    names = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

"""How well a rule's predicted outcomes hold in a new study, and how that study differs."""

from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix, Vector
from odtr_core.data.disclosure import FEWEST
from odtr_core.data.encoding import Covariate
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.calibration import slope_of
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.diagnostics.ranking import rank
from odtr_core.inference.estimates import Estimate, mean_of
from odtr_core.learning.advice.models import AdviceModels
from odtr_core.learning.advice.population import Distribution, summarise
from odtr_core.learning.rule.fitted import FittedRule

GROUPS = 5


def outcome_calibration(comparison: RuleComparison, predicted: Matrix) -> pd.DataFrame:
    """By arm: the mean outcome, observed less predicted, and the slope of one on the other.

    `predicted` is on the user's scale. What is observed is each row's doubly robust score, so
    everyone counts for every arm.
    """
    weights, rows = comparison.value_estimator.rows.weights, {}
    for label, expected, seen, slopes in _by_arm(comparison, predicted):
        mean = np.average(expected, weights=weights)
        observed, excess = (mean_of(each, weights, slopes) for each in (seen, seen - expected))
        slope = slope_of(expected - mean, seen, weights)
        rows[label, "mean"] = {"predicted": mean, **_interval(comparison, observed)}
        rows[label, "difference"] = {"predicted": 0.0, **_interval(comparison, excess)}
        rows[label, "slope"] = {"predicted": 1.0, **(_interval(comparison, slope) if slope else {})}
    return pd.DataFrame(list(rows.values()), nested_index(list(rows), ["arm", "measure"]))


def outcome_groups(comparison: RuleComparison, predicted: Matrix) -> pd.DataFrame:
    """By arm, in fifths from the lowest predicted outcome up: what was predicted, and observed."""
    weights, rows = comparison.value_estimator.rows.weights, {}
    for label, expected, seen, slopes in _by_arm(comparison, predicted):
        ranking = rank(-expected, weights, np.zeros(len(seen), dtype=int), 0.0)
        for group in range(1, GROUPS + 1):
            among = weights * (
                ranking.in_top(group / GROUPS) - ranking.in_top((group - 1) / GROUPS)
            )
            rows[label, group] = {
                "predicted": np.average(expected, weights=among),
                **_interval(comparison, mean_of(seen, among, slopes)),
            }
    return pd.DataFrame(list(rows.values()), nested_index(list(rows), ["arm", "group"]))


def _by_arm(
    comparison: RuleComparison, predicted: Matrix
) -> list[tuple[Any, Vector, Vector, Vector]]:
    """Its label, the predictions, the scores, and how far each score moves with its outcome."""
    study, rows = comparison.study, comparison.value_estimator.rows
    slopes = np.eye(study.n_arms)[rows.treatment] * rows.inverse_probability[:, None]
    seen, slopes = study.outcome.sign * rows.scores, study.outcome.sign * slopes
    return list(zip(study.arms.labels, predicted.T, seen.T, slopes.T, strict=True))


def _interval(comparison: RuleComparison, estimate: Estimate) -> dict[str, float]:
    return estimate.interval(comparison.units)


def populations(
    rule: FittedRule, models: AdviceModels, encoded: Matrix, weights: Vector
) -> pd.DataFrame:
    """By covariate and statistic: the rule's study, this one, and their standardised difference."""
    spans = {covariate.name: (covariate, span) for covariate, span in rule.encoding.spans()}
    rows = {}
    for before in models.distributions:
        covariate, span = spans[before.name]
        here = summarise(covariate, encoded[:, span], weights)
        for statistic, figures in _compared(covariate, before, here).items():
            rows[before.name, statistic] = figures
        if before.limits is not None:
            values = encoded[:, span.start]
            outside = (values < before.limits[0]) | (values > before.limits[1])
            if outside.sum() >= FEWEST:
                rows[before.name, "out of range"] = (
                    0.0,
                    np.average(outside, weights=weights),
                    np.nan,
                )
    index = nested_index(list(rows), ["covariate", "statistic"])
    return pd.DataFrame(list(rows.values()), index, ["learned_on", "validated_on", "difference"])


def _compared(
    covariate: Covariate, before: Distribution, here: Distribution
) -> dict[str, tuple[float, float, float]]:
    rows = {}
    if covariate.levels is None:
        means, sds = np.array([[before.mean, here.mean], [before.sd, here.sd]], dtype=float)
        rows["mean"] = means[0], means[1], _standardised(means, sds**2)
        rows["sd"] = sds[0], sds[1], np.nan
    elif before.shares is not None and here.shares is not None:
        for at, level in enumerate(covariate.levels):
            if not (at in before.rare and at in here.rare):
                rows[f"share: {level}"] = _shares(np.array([before.shares[at], here.shares[at]]))
    if before.missing or here.missing:
        rows["missing"] = _shares(np.array([before.missing, here.missing]))
    return rows


def _shares(shares: Vector) -> tuple[float, float, float]:
    return shares[0], shares[1], _standardised(shares, (shares * (1 - shares)).clip(0))


def _standardised(means: Vector, variances: Vector) -> float:
    if not (spread := np.sqrt(variances.mean())):
        return 0.0 if means[0] == means[1] else float(np.sign(means[1] - means[0]) * np.inf)
    return float((means[1] - means[0]) / spread)

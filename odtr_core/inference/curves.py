"""An outcome that unfolds over time, under the rule and under each arm: adjusted curves."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.outcomes.interface import CurvePoint
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.estimates import Estimate, average, mean_of
from odtr_core.inference.request import Request
from odtr_core.inference.score import Rates
from odtr_core.learning.nuisances.nuisances import Nuisances


def with_curves(
    comparison: RuleComparison, by_split: Sequence[Nuisances], request: Request
) -> RuleComparison:
    """They are made now, so that a result need not keep the fits."""
    if not request.cross_validate:
        return comparison
    points = zip(*(nuisances.curve() for nuisances in by_split), strict=True)
    return attrs.evolve(comparison, curves=adjusted_curves(comparison, points))


def adjusted_curves(
    comparison: RuleComparison, points: Iterable[Sequence[CurvePoint]]
) -> pd.DataFrame | None:
    """By rule and time: the AIPW estimate with a pointwise interval, and the number at risk.

    Each time has a point from each split. Those at risk under a rule are the people still followed
    who received its arm.
    """
    rows, labels = comparison.value_estimator.rows, comparison.study.arms.labels
    names = [comparison.subject, *(f"all:{label}" for label in labels)]
    curves: dict[str, dict[float, dict[str, float]]] = {name: {} for name in names}
    rises = None
    for by_split in points:
        time, _, outcome, at_risk, rises = by_split[0]
        units = comparison.units and attrs.evolve(
            comparison.units, rates=_rates(rows.treatment, outcome, at_risk, rises)
        )
        estimates = [_at(*each, names) for each in zip(comparison.splits, by_split, strict=True)]
        for name, curve in curves.items():
            estimate = average([each[name] for each in estimates])
            followers = round(float(rows.received(comparison.rule_values[name].rule) @ at_risk))
            curve[time] = estimate.interval(units) | {"at_risk": followers}
    if rises is None:
        return None
    tables = {name: _monotone(pd.DataFrame(curve).T, rises) for name, curve in curves.items()}
    return pd.concat(tables, names=["rule", "time"])


def _at(split: RuleComparison, point: CurvePoint, names: list[str]) -> dict[str, Estimate]:
    rows = attrs.evolve(split.value_estimator.rows, q=point.q, outcome=point.outcome)
    estimator = attrs.evolve(split.value_estimator, rows=rows, limits=(0.0, 1.0))
    estimates = {}
    for name in names:
        value = split.rule_values[name]
        mean = mean_of(
            (value.rule * rows.scores).sum(axis=1), rows.weights, estimator.slopes(value.rule)
        )
        mean = estimator.with_extremes(mean, rows.shares[:, None] * value.rule)
        estimates[name] = estimator.with_instability(mean, value.layers, value.gross.lead)
    return estimates


def _rates(arms: Indices, outcome: Vector, at_risk: Mask, rises: bool) -> Rates:
    """Those still at risk, over those who would be without censoring, are the uncensored share."""
    event_free = np.bincount(arms, 1 - outcome if rises else outcome)
    uncensored = np.maximum(np.bincount(arms, at_risk), 1) / np.maximum(event_free, 1)
    return Rates(outcome, 1.0, np.minimum(uncensored, 1)[arms])


def _monotone(curve: pd.DataFrame, rises: bool) -> pd.DataFrame:
    """Noise can take an estimated curve the wrong way, or past 0 or 1 (Westling et al. 2020)."""
    for column in ("estimate", "lower", "upper"):
        curve[column] = np.clip(isotonic_regression(curve[column], increasing=rises).x, 0, 1)
    return curve.astype({"at_risk": int})

"""An outcome that unfolds over time, under the rule and under each arm: adjusted curves."""

from collections.abc import Iterable

import attrs
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from odtr_core.data.outcomes.interface import CurvePoint
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.estimates import mean_of
from odtr_core.inference.request import Request
from odtr_core.learning.nuisances.nuisances import Nuisances


def with_curves(
    comparison: RuleComparison, nuisances: Nuisances, request: Request
) -> RuleComparison:
    """They are made now, so that a result need not keep the fits."""
    if not request.cross_validate:
        return comparison
    return attrs.evolve(comparison, curves=adjusted_curves(comparison, nuisances.curve()))


def adjusted_curves(
    comparison: RuleComparison, points: Iterable[CurvePoint]
) -> pd.DataFrame | None:
    """By rule and time: the AIPW estimate with a pointwise interval, and the number at risk.

    Those at risk under a rule are the people still followed who received its arm.
    """
    rows, labels = comparison.value_estimator.rows, comparison.study.arms.labels
    names = [comparison.subject, *(f"all:{label}" for label in labels)]
    curves: dict[str, dict[float, dict[str, float]]] = {name: {} for name in names}
    rises = None
    for time, q, outcome, at_risk, rises in points:  # noqa: B007  # It is the same at every time.
        scores = attrs.evolve(rows, q=q, outcome=outcome).scores
        for name, curve in curves.items():
            rule = comparison.rule_values[name].rule
            estimate = mean_of((rule * scores).sum(axis=1), rows.weights)
            followers = round(float(rows.received(rule) @ at_risk))
            curve[time] = estimate.interval(comparison.clusters) | {"at_risk": followers}
    if rises is None:
        return None
    tables = {name: _monotone(pd.DataFrame(curve).T, rises) for name, curve in curves.items()}
    return pd.concat(tables, names=["rule", "time"])


def _monotone(curve: pd.DataFrame, rises: bool) -> pd.DataFrame:
    """Noise can take an estimated curve the wrong way, or past 0 or 1 (Westling et al. 2020)."""
    for column in ("estimate", "lower", "upper"):
        curve[column] = np.clip(isotonic_regression(curve[column], increasing=rises).x, 0, 1)
    return curve.astype({"at_risk": int})

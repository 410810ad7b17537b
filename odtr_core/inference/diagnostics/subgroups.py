"""The effect of each arm within groups of one covariate at a time. It is exploratory."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import attrs
import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data import disclosure
from odtr_core.data.encoding import Covariate
from odtr_core.data.study import Study
from odtr_core.inference.comparison import RuleComparison, possible_difference
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.estimates import LEVEL, Estimate
from odtr_core.learning.rule.phrases import cut_off, significant

FEWEST = 10  # Outcomes in each of the two arms; with clusters, clusters.
MISSING = "(missing)"
_RARE = "(rare values)"
_MOST_GROUPS = 6
_FEW_VALUES = 4
_COLUMNS = ["n", "estimate", "se", "lower", "upper", "p_interaction"]


def subgroup_effects(comparison: RuleComparison) -> pd.DataFrame:
    """Means of the doubly robust effects. A group that is too small has only its count."""
    study = comparison.study
    keys, table = [], []
    for arm in range(1, study.n_arms):
        for covariate, span in study.encoding.spans():
            if len(groups := _groups(covariate, span, study)) > 1:
                keys += [(study.arms.labels[arm], covariate.name, label) for label in groups]
                table += _effects_in(list(groups.values()), arm, comparison)
    return pd.DataFrame(table, nested_index(keys, ["arm", "covariate", "group"]), _COLUMNS)


def _effects_in(groups: list[Mask], arm: int, comparison: RuleComparison) -> list[dict[str, float]]:
    study = comparison.study
    pairs = {
        place: means_in(comparison, arm, at)
        for place, at in enumerate(groups)
        if is_large_enough(study, at, arm)
    }
    means = {place: treated - control for place, (control, treated) in pairs.items()}
    p = interaction_test([(groups[place], mean) for place, mean in means.items()], comparison)
    intervals = {
        place: possible_difference(mean.interval(comparison.units_in(groups[place])), study.outcome)
        for place, mean in means.items()
    }
    return [
        {"n": int(at.sum()), "p_interaction": p} | intervals.get(place, {})
        for place, at in enumerate(groups)
    ]


def means_in(comparison: RuleComparison, arm: int, at: Mask) -> tuple[Estimate, Estimate]:
    """Control's mean score in a group, and the arm's, on the user's scale."""
    mean_score, sign = comparison.value_estimator.mean_score, comparison.study.outcome.sign
    return mean_score(0, at) * sign, mean_score(arm, at) * sign


def level_codes(covariate: Covariate, span: slice, study: Study) -> Indices:
    """Each row's position among the covariate's levels, or -1 if it is missing."""
    values = study.X[:, span.start : span.stop - covariate.flags_missing]
    codes = values[:, 0] == 1 if len(covariate.levels or ()) == 2 else values.argmax(axis=1)
    return np.where(np.isnan(values[:, 0]), -1, codes)


def _groups(covariate: Covariate, span: slice, study: Study) -> dict[str, Mask]:
    values = np.ascontiguousarray(study.X[:, span.start])
    if covariate.levels is None:
        groups = dict(ranges(values, study.weights))
    else:
        codes, levels = level_codes(covariate, span, study), covariate.levels
        commonest = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")
        kept = commonest if len(levels) <= _MOST_GROUPS else commonest[: _MOST_GROUPS - 1]
        groups = {str(levels[code]): codes == code for code in sorted(kept)}
        if len(kept) < len(levels):
            groups[f"({len(levels) - len(kept)} others)"] = (codes >= 0) & ~np.isin(codes, kept)
    missing = np.isnan(values)
    return pooled(groups) | ({MISSING: missing} if missing.sum() >= disclosure.FEWEST else {})


def pooled(groups: Mapping[str, Mask]) -> dict[str, Mask]:
    """Groups of very few people become one. If that is as small, it joins the next smallest."""
    large = {label: at for label, at in groups.items() if at.sum() >= disclosure.FEWEST}
    rest = np.any([at for label, at in groups.items() if label not in large], axis=0)
    if rest.sum() >= disclosure.FEWEST:
        return large | {_RARE: rest}
    if not (rest.any() and large):
        return large
    host = min(large, key=lambda label: large[label].sum())
    return dict(
        (f"{label}, and a few others", at | rest) if label == host else (label, at)
        for label, at in large.items()
    )


def ranges(values: Vector, weights: Vector) -> Iterator[tuple[str, Mask]]:
    """Each value if there are few, else thirds."""
    known = ~np.isnan(values)
    distinct, codes = np.unique(values[known], return_inverse=True)
    if len(distinct) <= _FEW_VALUES:
        yield from ((significant(value, 10), values == value) for value in distinct)
        return
    reached = np.bincount(codes, weights[known]).cumsum() / weights[known].sum()
    places = np.minimum(np.searchsorted(reached, [1 / 3, 2 / 3]), len(distinct) - 2)
    cuts = [_short_cut(distinct, place) for place in np.unique(places)]
    yield f"up to {cuts[0]}", values <= float(cuts[0])
    for low, high in pairwise(cuts):
        yield f"over {low} to {high}", (values > float(low)) & (values <= float(high))
    yield f"over {cuts[-1]}", values > float(cuts[-1])


def _short_cut(distinct: Vector, place: int) -> str:
    """The value at `place`, rounded as far as passes over only a few of its neighbours."""
    reach = len(distinct) // 50
    low, high = distinct[max(place - reach, 0)], distinct[min(place + 1 + reach, len(distinct) - 1)]
    between = distinct[place : place + 2].mean()  # For a value that only rounds down, to itself.
    rounded = (
        significant(x, digits) for digits in range(1, 11) for x in (distinct[place], between)
    )
    return next((cut for cut in rounded if low <= float(cut) < high), cut_off(distinct[place]))


def is_large_enough(study: Study, at: Mask, arm: int) -> bool:
    counted = (at & study.recorded & (study.treatment == each) for each in (0, arm))
    return all(
        (rows.sum() if study.clusters is None else len(np.unique(study.clusters[rows]))) >= FEWEST
        for rows in counted
    )


def interaction_test(groups: list[tuple[Mask, Estimate]], comparison: RuleComparison) -> float:
    """Wald's test that the groups share one effect.

    A group's error is read from its interval, on the side that faces the others. That carries the
    allowance for few events and few clusters into the test.
    """
    if len(groups) < 2:
        return np.nan
    values = np.array([mean.value for _, mean in groups])
    margins = np.empty(len(groups))
    for place, (at, mean) in enumerate(groups):
        row = attrs.evolve(mean, extremes=None).interval(comparison.units_in(at))
        margins[place] = abs(row["upper" if mean.value < values.mean() else "lower"] - mean.value)
    correlation, clusters = np.eye(len(groups)), comparison.study.clusters
    if clusters is not None:  # Groups that share clusters are correlated.
        totals = np.array([np.bincount(clusters[at], m.errors, len(clusters)) for at, m in groups])
        totals = totals / np.maximum(np.linalg.norm(totals, axis=1, keepdims=True), 1e-300)
        correlation = np.where(correlation, 1.0, totals @ totals.T)
    covariance = correlation * np.outer(margins, margins) / ndtri((1 + LEVEL) / 2) ** 2
    steps = np.diff(np.eye(len(groups)), axis=0)
    gaps = steps @ values
    wald = float(gaps @ np.linalg.pinv(steps @ covariance @ steps.T) @ gaps)
    return float(chdtrc(len(groups) - 1, wald))

"""How much a fitted rule leans on each of the user's covariates."""

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.data.study import Study
from odtr_core.learning.rule.fitted import FittedRule

METHOD = (
    "Permutation importance: one covariate at a time is shuffled between people, with all its "
    "levels and missing values, and the fitted rule is asked again. It shows what the rule uses, "
    "not that the effect truly depends on it; correlated covariates share their importance."
)
_ROUNDING = 1e-10
_PEOPLE = 2_000
_FEWEST_PEOPLE = 200
_MOST_PREDICTIONS = 40_000


def importance(rule: FittedRule, study: Study, seed: int) -> pd.DataFrame:
    """Under a shuffle, the root mean square change in blips, and the share whose advice changes.

    A shuffle overlooks a covariate that others can stand in for, so each one's plain correlation
    with the blip is given too.
    """
    needed = set(rule.needed_covariates)
    size = int(np.clip(_MOST_PREDICTIONS // len(needed), _FEWEST_PEOPLE, _PEOPLE))
    random = np.random.default_rng(seed)
    # Evenly spaced draws along the weights, in a random order of the rows.
    order = random.permutation(len(study.y))
    reached = study.weights[order].cumsum() / study.weights.sum()
    X = study.X[order[np.searchsorted(reached, (np.arange(size) + 0.5) / size)]]
    donors, usual, table = X[random.permutation(size)], rule.advise_encoded(X), {}
    for covariate, span in study.encoding.spans():
        if covariate.name not in needed:
            continue
        shuffled = X.copy()
        shuffled[:, span] = donors[:, span]
        advice, moved, correlation = rule.advise_encoded(shuffled), np.nan, np.nan
        if advice.blips is not None and usual.blips is not None:
            moved = float(np.sqrt(np.square(advice.blips - usual.blips).mean()))
            moved *= moved > _ROUNDING * float(np.abs(usual.blips).max())
            values = X[:, span.start : span.stop - covariate.flags_missing]
            correlation = _correlation(values, study.outcome.sign * usual.blips)
            correlation = abs(correlation) if covariate.levels else correlation  # No direction.
        changed = np.abs(advice.probabilities - usual.probabilities).sum(axis=1).mean() / 2
        table[covariate.name] = {
            "blip_change": moved,
            "advice_changed": float(changed),
            "correlation": correlation,
        }
    frame = pd.DataFrame.from_dict(table, orient="index").rename_axis("covariate")
    return frame.sort_values(["blip_change", "advice_changed"], ascending=False, kind="stable")


def _correlation(values: Matrix, blips: Matrix) -> float:
    """Of the arm where it is strongest. Several levels give the correlation ratio, with no sign."""
    known = ~np.isnan(values[:, 0])
    if not known.any():
        return 0.0
    values, blips = values[known], blips[known]
    varies = blips.std(axis=0) > _ROUNDING * np.abs(blips).max()
    if not varies.any() or not np.ptp(values, axis=0).any():
        return 0.0
    standard = (blips - blips.mean(axis=0))[:, varies] / blips.std(axis=0)[varies]
    if values.shape[1] == 1:
        by_arm = (values[:, 0] - values.mean()) / values.std() @ standard / len(values)
    else:
        counts = np.maximum(values.sum(axis=0), 1)
        by_arm = np.sqrt((1 / counts) @ np.square(values.T @ standard) / len(values))
    return float(by_arm[np.abs(by_arm).argmax()])

"""How much a fitted rule leans on each of the user's covariates."""

import numpy as np
import pandas as pd

from odtr_core.rule.fitted import FittedRule
from odtr_core.study.study import Study

METHOD = (
    "Permutation importance: one covariate at a time is shuffled between people, with all its "
    "levels and missing values, and the fitted rule is asked again. It shows what the rule uses, "
    "not that the effect truly depends on it; correlated covariates share their importance."
)
_PEOPLE = 2_000
_FEWEST_PEOPLE = 200
_MOST_PREDICTIONS = 40_000


def importance(rule: FittedRule, study: Study, seed: int) -> pd.DataFrame:
    """The share of people whose advice changes, and the root mean square change in their blips."""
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
        advice, moved = rule.advise_encoded(shuffled), np.nan
        if advice.blips is not None and usual.blips is not None:
            moved = float(np.sqrt(np.square(advice.blips - usual.blips).mean()))
            moved *= moved > 1e-10 * float(np.abs(usual.blips).max())
        changed = np.abs(advice.probabilities - usual.probabilities).sum(axis=1).mean() / 2
        table[covariate.name] = {"blip_change": moved, "advice_changed": float(changed)}
    frame = pd.DataFrame.from_dict(table, orient="index").rename_axis("covariate")
    return frame.sort_values(list(frame.columns), ascending=False, kind="stable")

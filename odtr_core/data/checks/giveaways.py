"""Covariates that would void an analysis: ids, and near copies of the treatment or outcome."""

import re
from collections.abc import Iterator

import numpy as np
import scipy

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.checks.question import Question, some_rows
from odtr_core.errors import Finding

_GIVES_AWAY = 0.9  # The share of variance explained; real baseline covariates stay well below.
_SAME_ORDER = 0.98  # The same of ranks, for a long tail that bins cannot follow.
_EXACT = 0.9999  # A rank correlation. Even height, measured twice, stays below it.
_FEWEST_EVENTS = 15
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(p?id|idn(um|o|r)|pidnum|u?subjid|mrn|seqn)($|[\W_]))|[a-z]I[dD]$"
)
# CDISC's names for how and when follow-up ended.
_OF_FOLLOW_UP = {"ADT", "CNSR", "CNSDTDSC", "EVNTDESC", "TRTDUR", "TRTDURD"}


def suspects(question: Question) -> Iterator[Finding]:
    for name, values in question.numeric_covariates():
        if _looks_like_id(name, values[~np.isnan(values)]):
            yield Finding(
                "id",
                name,
                f'Column "{name}" looks like an id: it has another whole number in nearly every '
                "row. Leave it out of the covariates.",
            )
    yield from _copies(question)


def _copies(question: Question) -> Iterator[Finding]:
    study = question.study
    rows = some_rows(len(study.y))
    # Rows of one cluster and arm count once: else any trait of a cluster would tell its arm.
    arm_of = study.treatment[rows]
    distinct = np.unique(study.units[rows] * study.n_arms + arm_of, return_index=True)[1]
    arms = [1.0 * (arm_of[distinct] == arm) for arm in range(study.n_arms)]
    # In ranks too, since one huge outcome is explained by any level that it has to itself.
    columns = study.y[rows].reshape(len(rows), -1).T
    outcomes = [(y, scipy.stats.rankdata(y, nan_policy="omit")) for y in columns]
    for covariate, span in study.encoding.spans():
        name, values = (
            covariate.name,
            study.X[rows, span.start : span.stop - covariate.flags_missing],
        )
        groups = _groups(values)
        # The randomised are left to the test of balance, which says how far this is from chance.
        tells_arm = any(_explained(groups[distinct], arm) > _GIVES_AWAY for arm in arms)
        if tells_arm and not question.randomized:
            yield Finding(
                "after_treatment",
                name,
                f'Column "{name}" gives away the treatment. If it was recorded after assignment, '
                f"{question.leave_it_out}. If it decided assignment, keep it: there is no overlap, "
                "and the arms cannot be compared.",
            )
        copied = [y for y, ranks in outcomes if _is_near_copy(groups, y, ranks)]
        if copied or name.upper() in _OF_FOLLOW_UP:
            yield Finding(
                "after_treatment",
                name,
                f'Column "{name}" gives away the outcome. If it was measured after treatment '
                f"began, it adjusts the effect away: {question.leave_it_out}.",
                is_clear=not copied or any(_is_no_baseline(values[:, 0], y) for y in copied),
            )


def _is_near_copy(groups: Indices, y: Vector, ranks: Vector) -> bool:
    of_ranks = _explained(groups, ranks)
    return min(_explained(groups, y), of_ranks) > _GIVES_AWAY or of_ranks > _SAME_ORDER


def _is_no_baseline(values: Vector, y: Vector) -> bool:
    """A measurement's own baseline may be close to it. Nothing foretells an event so well."""
    counts = np.unique(y[~np.isnan(y)], return_counts=True)[1]
    if len(counts) <= 3:
        return bool(counts.sum() - counts.max() >= _FEWEST_EVENTS)
    known = ~np.isnan(values + y)
    if known.sum() < 30 or not (np.ptp(values[known]) and np.ptp(y[known])):
        return False
    ranks = scipy.stats.rankdata([values[known], y[known]], axis=1)
    return bool(abs(np.corrcoef(ranks)[0, 1]) > _EXACT)


def _looks_like_id(name: str, values: Vector) -> bool:
    if len(values) < 30 or (values != np.round(values)).any():
        return False
    distinct = len(np.unique(values))
    if _ID_NAME.search(name):
        return distinct > len(values) / 4
    dense_or_sorted = np.ptp(values) < 10 * distinct or (np.diff(values) > 0).all()
    return distinct == len(values) and bool(dense_or_sorted)


def _groups(values: Matrix) -> Indices:
    """Levels, or quantile bins of a number; missing values form a group of their own."""
    missing = np.isnan(values[:, 0])
    single = values[:, 0] if values.shape[1] == 1 else values.argmax(axis=1)
    edges, bins = np.unique(single[~missing]), np.clip(len(values) // 10, 2, 50)
    if values.shape[1] == 1 and len(edges) > bins:
        edges = np.quantile(single[~missing], np.linspace(0, 1, bins + 1)[1:-1])
    return np.where(missing, 0, 1 + np.searchsorted(edges, single))


def _explained(groups: Indices, target: Vector) -> float:
    """Adjusted R-squared of the groups' means."""
    known = ~np.isnan(target)
    groups, target = groups[known], target[known]
    counts = np.bincount(groups)
    freedom = len(target) - np.count_nonzero(counts)
    if freedom < 10 or np.count_nonzero(target != np.median(target)) < 3:
        return 0.0
    means = np.bincount(groups, target) / np.maximum(counts, 1)
    return float(1 - np.square(target - means[groups]).sum() / freedom / target.var(ddof=1))

"""Catch covariates that would void an analysis: ids, and copies of the treatment or outcome."""

import re

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.encoding import Encoding
from odtr_core.errors import Notes, ODTRError

_ENOUGH_ROWS = 20_000
_GIVES_AWAY = 0.9  # The share of variance explained; real baseline covariates stay well below.
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(p?id|idn(um|o|r)|pidnum|u?subjid|mrn|seqn)($|[\W_]))|[a-z]I[dD]$"
)


def refuse_among_covariates(frame: pd.DataFrame, column: pd.Series, role: str) -> None:
    """Without a name to go by, any column with the very same values counts."""
    values = column.reset_index(drop=True)
    for name in frame.columns if column.name is None else {str(column.name)} & set(frame):
        other = frame[name].reset_index(drop=True)
        if all(
            other.iloc[rows].astype(object).equals(values.iloc[rows].astype(object))
            for rows in (slice(100), slice(None))
        ):
            raise ODTRError(
                f'The {role} is among the covariates, as column "{name}". Drop that column from X.'
            )


def warn_of_suspects(
    encoding: Encoding, X: Matrix, treatment: Indices, outcome: Vector, notes: Notes
) -> None:
    rows = slice(None, None, 1 + len(X) // _ENOUGH_ROWS)
    arms = [1.0 * (treatment[rows] == arm) for arm in range(treatment.max() + 1)]
    for covariate, span in encoding.spans():
        values = X[:, span.start : span.stop - covariate.flags_missing]
        if covariate.levels is None and _looks_like_id(covariate.name, values[:, 0]):
            notes.add(
                f'Column "{covariate.name}" looks like an id: it has another whole number in '
                "nearly every row. Leave it out of the covariates."
            )
        groups = _groups(values[rows])
        if any(_explained(groups, arm) > _GIVES_AWAY for arm in arms):
            notes.add(
                f'Column "{covariate.name}" gives away the treatment. If it was recorded after '
                "assignment, leave it out; if it decided assignment, the arms cannot be compared."
            )
        if _explained(groups, outcome[rows]) > _GIVES_AWAY:
            notes.add(
                f'Column "{covariate.name}" gives away the outcome. If it was measured after '
                "treatment began, leave it out."
            )


def _looks_like_id(name: str, values: Vector) -> bool:
    values = values[~np.isnan(values)]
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
    if freedom < 10 or np.ptp(target) == 0:
        return 0.0
    means = np.bincount(groups, target) / np.maximum(counts, 1)
    return float(1 - np.square(target - means[groups]).sum() / freedom / target.var(ddof=1))

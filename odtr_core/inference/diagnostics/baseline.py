"""The covariates by arm."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.disclosure import FEWEST
from odtr_core.data.encoding import Covariate, is_named
from odtr_core.data.study import Study
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.diagnostics.subgroups import level_codes

DIFFERENCE = "standardized_difference"
RARE = "(rare levels)"

_DOMINANT = 0.9  # One person's share of the sum of squares.


def baseline_table(study: Study) -> pd.DataFrame:
    """Weighted figures among the rows that have the covariate, and the share that lack it.

    A figure is NaN in every arm if, in some arm, it would tell of one to four people.
    """
    index, table = [], []
    for covariate, span in study.encoding.spans():
        for statistic, by_arm, variances in _statistics(covariate, span, study):
            index.append((covariate.name, statistic))
            table.append([*by_arm, np.nan if variances is None else _largest(by_arm, variances)])
    return pd.DataFrame(
        table,
        index=nested_index(index, ["covariate", "statistic"]),
        columns=[*study.arms.labels, DIFFERENCE],
    )


def _statistics(
    covariate: Covariate, span: slice, study: Study
) -> Iterator[tuple[str, Vector, Vector | None]]:
    known = ~np.isnan(study.X[:, span.start])
    values, arms, weights = study.X[known, span.start], study.treatment[known], study.weights[known]
    totals = np.bincount(arms, weights, study.n_arms)
    totals = np.where(totals > 0, totals, np.nan)

    def mean(of: Vector) -> Vector:
        return np.bincount(arms, weights * of, study.n_arms) / totals

    def people(rows: Mask) -> Indices:
        return np.bincount(arms[rows], minlength=study.n_arms)

    withheld, counts = np.full(study.n_arms, np.nan), np.bincount(arms, minlength=study.n_arms)
    shares: dict[str, Vector] = {}
    if covariate.levels is not None:
        codes = level_codes(covariate, span, study)[known]
        hidden = _hidden(np.array([people(codes == code) for code in range(len(covariate.levels))]))
        for code, level in enumerate(covariate.levels):
            name = f"share: {level if is_named(level) else RARE}"
            shares[name] = withheld if hidden[code] else mean(1.0 * (codes == code))
    else:
        is_hidden = any(_tells_of_a_few(values[arms == arm]) for arm in np.flatnonzero(counts))
        means = withheld if is_hidden else mean(values)
        if np.isin(values, (0, 1)).all():
            shares["share: 1"] = means
        else:
            variances = mean(np.square(values - means[arms])) * counts / np.maximum(counts - 1, 1)
            yield "mean", means, variances
            yield "sd", np.sqrt(variances), None
    if covariate.flags_missing:
        lacking = np.bincount(study.treatment, study.weights * ~known)
        is_hidden = any(_are_few(np.r_[counts, np.bincount(study.treatment) - counts]))
        shares["missing"] = (
            withheld if is_hidden else lacking / np.bincount(study.treatment, study.weights)
        )
    yield from ((name, share, np.abs(share * (1 - share))) for name, share in shares.items())


def _tells_of_a_few(values: Vector) -> bool:
    """Whether a few people's values, or one wild one, could be solved for from the mean and SD."""
    squares = np.square(values - np.median(values))
    if _are_few(np.array([len(values), np.count_nonzero(squares)])).any():
        return True
    return bool(squares.max() > _DOMINANT * squares.sum())


def _are_few(counts: Indices) -> Mask:
    return (counts > 0) & (counts < FEWEST)


def _hidden(counts: Indices) -> Mask:
    """The levels with a small cell, and more until the arms' totals do not give one away.

    `counts` is (levels, arms).
    """
    hidden = np.asarray(_are_few(counts).any(axis=1))
    for level in np.argsort(counts.sum(axis=1), kind="stable"):
        hidden[level] |= counts[level, _are_few(counts[hidden].sum(axis=0))].any()
    return hidden


def _largest(means: Vector, variances: Vector) -> float:
    """The largest distance of an arm from control, in their pooled standard deviation."""
    spread = np.sqrt((variances[1:] + variances[0]) / 2)
    varies = spread > 1e-12 * abs(means[0])
    return float(max(np.abs(means[1:] - means[0])[varies] / spread[varies], default=np.nan))

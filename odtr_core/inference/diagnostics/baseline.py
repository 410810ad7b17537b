"""The covariates by arm."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.data.encoding import Covariate
from odtr_core.data.study import Study
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.diagnostics.subgroups import level_codes

DIFFERENCE = "standardized_difference"


def baseline_table(study: Study) -> pd.DataFrame:
    """Weighted figures among the rows that have the covariate, and the share that lack it."""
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

    shares: dict[str, Vector] = {}
    if covariate.levels is not None:
        codes = level_codes(covariate, span, study)[known]
        for code, level in enumerate(covariate.levels):
            shares[f"share: {level}"] = mean(1.0 * (codes == code))
    elif np.isin(values, (0, 1)).all():
        shares["share: 1"] = mean(values)
    else:
        means, counts = mean(values), np.bincount(arms, minlength=study.n_arms)
        variances = mean(np.square(values - means[arms])) * counts / np.maximum(counts - 1, 1)
        yield "mean", means, variances
        yield "sd", np.sqrt(variances), None
    if covariate.flags_missing:
        lacking = np.bincount(study.treatment, study.weights * ~known)
        shares["missing"] = lacking / np.bincount(study.treatment, study.weights)
    yield from ((name, share, np.abs(share * (1 - share))) for name, share in shares.items())


def _largest(means: Vector, variances: Vector) -> float:
    """The largest distance of an arm from control, in their pooled standard deviation."""
    spread = np.sqrt((variances[1:] + variances[0]) / 2)
    varies = spread > 1e-12 * abs(means[0])
    return float(max(np.abs(means[1:] - means[0])[varies] / spread[varies], default=np.nan))

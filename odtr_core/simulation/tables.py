"""Summaries over the repetitions, each with its Monte Carlo error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix, Stack, Vector

CELL = ["scenario", "n", "configuration"]
_RESAMPLES = 400


def performance(repetitions: pd.DataFrame, reference: str) -> pd.DataFrame:
    """The paper's measures. Variances are relative to that of the configuration `reference`."""
    rows, static = {}, repetitions.filter(like="all:").columns
    for (scenario, n, covariates), panel in repetitions.groupby(
        ["scenario", "n", "covariates"], sort=False
    ):
        values = panel.pivot(index="repetition", columns="configuration", values="value")
        values = values.reindex(columns=values.columns.union([reference]))
        for name, cell in panel.groupby("configuration", sort=False):
            paired, own = values[[name, reference]].dropna().to_numpy(), cell[["value"]].to_numpy()
            rows[scenario, n, covariates, name] = {
                "repetitions": len(cell),
                **_mean("regret", cell["regret"]),
                **_resampled("relative_variance", _variance_ratio, paired),
                **_mean("percent_match", 100 * cell["match"]),
                **_mean("value", cell["value"]),
                **_resampled("value_lower", partial(_quantile, level=0.025), own),
                **_resampled("value_upper", partial(_quantile, level=0.975), own),
                **cell[["optimal", *static]].mean(),
            }
    return _table(rows, ["scenario", "n", "covariates", "configuration"])


def coverage(intervals: pd.DataFrame) -> pd.DataFrame:
    rows, index = {}, [*CELL, "interval", "quantity"]
    for key, cell in intervals.groupby(index, sort=False):
        error, rounding = (
            cell["estimate"] - cell["truth"],
            1e-12 * cell["truth"].abs().clip(lower=1),
        )
        too_low = cell["upper"] < cell["truth"] - rounding
        too_high = cell["lower"] > cell["truth"] + rounding
        rows[key] = {
            "repetitions": len(cell),
            **_share("coverage", ~too_low & ~too_high & cell["se"].notna()),
            "too_low": too_low.mean(),
            "too_high": too_high.mean(),
            **_mean("width", cell["upper"] - cell["lower"]),
            **_mean("bias", error),
            "truth": cell["truth"].mean(),
            **_share("above_zero", cell["lower"] > 0),
        }
    return _table(rows, index)


def power(intervals: pd.DataFrame) -> pd.DataFrame:
    index = [*CELL, "interval"]
    rows = {
        key: {"repetitions": len(cell), **_share("tailoring_helps", cell["tailoring_helps"])}
        for key, cell in intervals[intervals["quantity"] == "learned"].groupby(index, sort=False)
    }
    return _table(rows, index)


def _table(rows: dict[Any, dict[str, float]], index: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(list(rows), names=index))


def _mean(name: str, values: pd.Series) -> dict[str, float]:
    return {name: values.mean(), f"{name}_se": values.sem()}


def _share(name: str, happened: pd.Series) -> dict[str, float]:
    share = happened.mean()
    return {name: share, f"{name}_se": np.sqrt(share * (1 - share) / len(happened))}


def _resampled(name: str, statistic: Callable[[Stack], Vector], rows: Matrix) -> dict[str, float]:
    """A statistic of each of a stack of (repetitions, columns), with its bootstrap error."""
    if len(rows) < 2:
        return {name: np.nan, f"{name}_se": np.nan}
    chosen = np.random.default_rng(0).integers(len(rows), size=(_RESAMPLES, len(rows)))
    return {name: statistic(rows[None])[0], f"{name}_se": pd.Series(statistic(rows[chosen])).std()}


def _quantile(values: Stack, level: float) -> Vector:
    return np.quantile(values[..., 0], level, axis=1)


def _variance_ratio(paired: Stack) -> Vector:
    own, reference = paired.var(axis=1).T
    varies = np.ptp(paired[..., 1], axis=1) > 0
    return np.divide(own, reference, out=np.full(len(own), np.nan), where=varies)

"""A simulation's tables as text."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr_core.estimators.description import Text, paragraph


def summary(
    performance: pd.DataFrame,
    reference: str,
    coverage: pd.DataFrame | None,
    power: pd.DataFrame | None,
) -> str:
    sections = [
        paragraph(
            [
                "All data are simulated. Monte Carlo standard errors are in brackets.",
                "Regret is the mean outcome lost against the optimal rule.",
                f'The variance of a rule\'s value is relative to that of "{reference}".',
            ]
        )
    ]
    for (scenario, n), panel in performance.groupby(level=["scenario", "n"], sort=False):
        heading = f"{scenario}, n = {n:,}"
        sections += _performance(heading, panel)
        if coverage is not None and power is not None:
            at = {"key": (scenario, n), "level": ("scenario", "n")}
            sections += _intervals(heading, coverage.xs(**at), power.xs(**at))
    return Text("\n\n".join(sections))


def _performance(heading: str, panel: pd.DataFrame) -> Iterator[str]:
    for covariates, table in panel.groupby(level="covariates", sort=False):
        table = table.droplevel(["scenario", "n", "covariates"])
        digits = _digits(table["optimal"] - table.filter(like="all:").min(axis=1))
        shown = {
            "runs": table["repetitions"],
            "regret": _with_error(table, "regret", digits),
            "variance": _with_error(table, "relative_variance", 2),
            "% match": _with_error(table, "percent_match", 1),
            "value 2.5%": _with_error(table, "value_lower", digits - 1),
            "value 97.5%": _with_error(table, "value_upper", digits - 1),
        }
        yield _section(f"{heading}: rules on {covariates} covariates", shown)


def _intervals(heading: str, coverage: pd.DataFrame, power: pd.DataFrame) -> Iterator[str]:
    digits = _digits(coverage["width"]) - 1
    shown = {
        "% covered": _with_error(100 * coverage, "coverage", 1),
        "width": _numbers(coverage["width"], digits),
        "bias": _with_error(coverage, "bias", digits),
        "truth": _numbers(coverage["truth"], digits),
        "% above 0": _numbers(100 * coverage["above_zero"], 1),
    }
    yield _section(f"{heading}: 95% intervals", shown)
    claims = {"% of runs": _with_error(100 * power, "tailoring_helps", 1)}
    yield _section(f"{heading}: tailoring is found to help", claims)


def _section(title: str, columns: dict[str, pd.Series]) -> str:
    return f"{title}\n{pd.DataFrame(columns).to_string(index_names=False)}"


def _digits(scale: pd.Series) -> int:
    """Decimals that show three digits of the largest in `scale`, and four if that is 0."""
    largest = scale.max()
    return int(np.clip(2 - np.floor(np.log10(largest / 3)), 1, 12)) if largest > 1e-9 else 4


def _numbers(values: pd.Series, digits: int) -> pd.Series:
    return values.map(lambda value: "" if np.isnan(value) else f"{value:z,.{digits}f}")


def _with_error(table: pd.DataFrame, column: str, digits: int) -> pd.Series:
    errors = _numbers(table[f"{column}_se"], digits)
    return _numbers(table[column], digits) + errors.where(errors == "", " (" + errors + ")")

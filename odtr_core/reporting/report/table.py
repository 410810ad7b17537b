"""The cells of the report's tables."""

from collections.abc import Mapping

import numpy as np

from odtr_core.inference.wording import Numbers

RATIO = Numbers(is_rate=False, digits=2)


def number(numbers: Numbers, value: float) -> str:
    return "" if np.isnan(value) else "∞" if value == np.inf else numbers.number(value)


def between(numbers: Numbers, lower: float, upper: float) -> str:
    return "" if np.isnan(lower) else f"{number(numbers, lower)} to {number(numbers, upper)}"


def interval_cells(numbers: Numbers, row: Mapping[str, float]) -> list[str]:
    """The estimate and its interval."""
    return [number(numbers, row["estimate"]), between(numbers, row["lower"], row["upper"])]


def estimate_cells(numbers: Numbers, row: Mapping[str, float]) -> list[str]:
    """The estimate, its interval and its standard error."""
    return [*interval_cells(numbers, row), number(numbers, row["se"])]


def in_unit(numbers: Numbers) -> str:
    """What follows the name of a difference: ' (days)'."""
    return f" ({numbers.unit})" if numbers.unit else ""


def mean_and_sd(mean: float, sd: float, spread: float) -> str:
    """With digits that suit `spread`, so that the cells of a row have the same."""
    digits = int(np.clip(1 - np.floor(np.log10((spread if spread > 0 else 1) / 3)), 0, 15))
    style = "z.2e" if spread >= 1e6 else f"z,.{digits}f"
    return "" if np.isnan(mean) else f"{mean:{style}}" + f" ({sd:{style}})" * (not np.isnan(sd))

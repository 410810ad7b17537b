"""Checks for a component's `check_settings`. Each error names the parameter and what is allowed."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from odtr_core.errors import ODTRError, quoted


def check_whole_number(
    name: str, value: Any, least: int = 1, most: float = math.inf, *, optional: bool = False
) -> None:
    """Raise ODTRError unless `value` is a whole number in this range, or None if `optional`."""
    fits = isinstance(value, Integral) and least <= int(value) <= most
    _require(fits, name, value, f"a whole number {_span(least, most)}", optional)


def check_number(
    name: str, value: Any, least: float = 0, most: float = math.inf, *, optional: bool = False
) -> None:
    """Raise ODTRError unless `value` is a finite number in this range, or None if `optional`."""
    fits = _is_finite(value) and least <= value <= most
    _require(fits, name, value, f"a number {_span(least, most)}", optional)


def check_positive(name: str, value: Any, *, optional: bool = False) -> None:
    """Raise ODTRError unless `value` is a finite number above 0, or None if `optional`."""
    _require(_is_finite(value) and value > 0, name, value, "a positive number", optional)


def check_share(name: str, value: Any, *, optional: bool = False) -> None:
    """Raise ODTRError unless `value` is above 0 and at most 1, or None if `optional`."""
    fits = _is_finite(value) and 0 < value <= 1
    _require(fits, name, value, "above 0 and at most 1", optional)


def check_one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    """Raise ODTRError unless `value` is among `choices`."""
    _require(value in list(choices), name, value, f"one of {quoted(choices, 30)}")


def check_true_or_false(name: str, value: Any) -> None:
    """Raise ODTRError unless `value` is a boolean."""
    _require(isinstance(value, bool | np.bool_), name, value, "true or false")


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _span(least: float, most: float) -> str:
    return f"of at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"


def _require(fits: bool, name: str, value: Any, allowed: str, optional: bool = False) -> None:
    if not (fits or (optional and value is None)):
        raise ODTRError(f"{name} must be {allowed}{', or left out' * optional}, not {value!r}.")

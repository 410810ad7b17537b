"""A table as the template takes it."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from odtr_core.inference.wording import Numbers


@attrs.frozen
class Row:
    """`style` is "subject" (stressed), "heading" (opens a group) or "member" (of that group)."""

    name: Any
    cells: Sequence[str] = ()
    style: str = ""


@attrs.frozen
class Table:
    """The first column names the rows."""

    columns: Sequence[str]
    rows: Sequence[Row]


def number(numbers: Numbers, value: float) -> str:
    return "" if np.isnan(value) else numbers.number(value)


def between(numbers: Numbers, lower: float, upper: float) -> str:
    return "" if np.isnan(lower) else f"{numbers.number(lower)} to {numbers.number(upper)}"


def estimate_cells(numbers: Numbers, row: Mapping[str, float]) -> list[str]:
    """The estimate, its interval and its standard error."""
    interval = between(numbers, row["lower"], row["upper"])
    return [number(numbers, row["estimate"]), interval, number(numbers, row["se"])]

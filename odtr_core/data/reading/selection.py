"""The rows of a file that `where` keeps."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from odtr_core.arrays import Mask
from odtr_core.data.conditions import Condition, values_in_words
from odtr_core.data.reading import kinds
from odtr_core.data.reading.coding import with_blanks_as
from odtr_core.data.reading.column import Column
from odtr_core.data.reading.numbers import is_number
from odtr_core.data.reading.options import option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import DATE
from odtr_core.errors import ODTRError, quoted, warn

_DATE_ORDERS = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d%b%Y", "%d %B %Y", "%b %d %Y"]
_ANOTHER_CONDITION = re.compile(r"(.+?)!?[=<>]")


def select_rows(
    source: Source,
    conditions: Sequence[Condition],
    column_of: Callable[[Source, str], Column],
    blank_means: Callable[[str], str | None],
) -> Source:
    """`source` with only the rows that meet every condition.

    Equalities go first, so that `AVAL>3` is asked only of the parameter that `PARAMCD=X` chose.
    """
    applied: list[Condition] = []
    for condition in sorted(conditions, key=lambda each: each.operator not in ("=", "!=")):
        column = column_of(source, condition.column)
        among = f" among the rows with {quoted(applied)}" if applied else ""
        if condition.operator in ("=", "!="):
            met, shown = _equal(condition, column, blank_means(condition.column), among)
        else:
            shown = _comparable(condition, column)
            met = condition.mask(shown)
        if not met.any():
            raise ODTRError(
                f'No row of "{source.name}" meets "{condition}"{among}: '
                f"{values_in_words(condition.column, shown)}. Correct {option('where')}."
            )
        source = source.only(met)
        applied.append(condition)
    return source


def _equal(
    condition: Condition, column: Column, blank: str | None, among: str
) -> tuple[Mask, pd.Series]:
    """A row is named by its label, or else by what the file stores. Also gives the labels."""
    labels = [column.value_labels.get(word, word) or None for word in column.words]
    shown = column.by_row(labels)
    readings = [shown, column.text(), shown.mask(column.missing[column.codes])]
    if blank:
        readings.append(shown := with_blanks_as(column, blank))
    elif _holds_numbers(column):
        readings.append(column.by_row(column.values.tolist()).astype(float))
        if not column.value_labels and not column.stray.any():
            shown = readings[-1]
    elif (dates := _dates(column)) is not None:
        readings.append(shown := dates)
    by_value = condition.rows_by_value(readings[0])
    for reading in readings[1:]:
        for value, rows in condition.rows_by_value(reading).items():
            if value in by_value and (value == "" or not by_value[value].any()):
                by_value[value] = by_value[value] | rows
    named = np.any(list(by_value.values()), axis=0)
    met = np.asarray(named if condition.operator == "=" else ~named)
    absent = [value for value, rows in by_value.items() if value and not rows.any()]
    for value in absent:
        if (other := _ANOTHER_CONDITION.match(value)) and column.source.has(other[1]):
            raise ODTRError(
                f'"{condition}" joins two conditions with a comma. Give "{value}" by itself, as '
                f"another {option('where')}."
            )
    if absent and met.any():
        warn(
            f'A condition on "{condition.column}" names a value that no row has. Check the '
            "spelling.",
            private=f'"{condition}" names {quoted(absent)}, which no row has{among}. In the file, '
            f"{values_in_words(condition.column, shown)}.",
        )
    return met, shown


def _dates(column: Column) -> pd.Series | None:
    """The column as dates, unless its values leave open which of day and month comes first."""
    if not all(map(DATE.fullmatch, column.present)):
        return None
    if (dates := kinds.iso_dates(column)) is not None:
        return dates
    text = (
        column.text().mask(column.missing[column.codes]).str.replace(r"[-/., ]+", " ", regex=True)
    )
    readings = [pd.to_datetime(text, format=order, errors="coerce") for order in _DATE_ORDERS]
    whole = [each for each in readings if each.count() == text.count()]
    return whole[0] if whole and all(each.equals(whole[0]) for each in whole) else None


def _holds_numbers(column: Column) -> bool:
    return any(map(is_number, column.present)) and kinds.is_numeric(column)


def _comparable(condition: Condition, column: Column) -> pd.Series:
    """Codes are compared with a number, and labels, in the order of their codes, with a label."""
    if column.value_labels and condition.values[0] in column.value_labels.values():
        return kinds.categorical(column).cat.as_ordered()
    if _holds_numbers(column):
        return kinds.quantity(column)
    dates = _dates(column)
    return column.labels() if dates is None else dates

"""Conditions that select rows, such as `PARAMCD=TTDE` or `age>=65`. They are never run as code.

A missing value equals only the empty value, so `x=` selects the gaps and `x!=` the rest. `!=` is
the exact opposite of `=`, as in SAS: `x!=a` keeps the gaps. A gap meets none of <, <=, > and >=.
"""

import csv
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Mask
from odtr_core.errors import ODTRError, quoted, suggestion

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_GRAMMAR = re.compile(r'\s*(?:"([^"]+)"|([^=<>]+?))\s*(!=|<=|>=|==|=|<|>)\s*(.*?)\s*', re.DOTALL)
_FORM = "Write COLUMN=VALUE or COLUMN=VALUE,VALUE, or use !=, <, <=, > or >=, as in 'age>=65'."


@attrs.frozen
class Condition:
    """One condition on one column. `str` gives text that parses to it again."""

    column: str
    operator: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        column = f'"{self.column}"' if set(self.column) & set("=<>") else self.column
        return f"{column}{self.operator}{','.join(map(_in_quotes_if_needed, self.values))}"

    def mask(self, column: pd.Series) -> Mask:
        """Which rows of `column` meet the condition."""
        if self.operator in _COMPARISONS:
            return self._compare(column)
        named = np.any(list(self.rows_by_value(column).values()), axis=0)
        return np.asarray(named if self.operator == "=" else ~named)

    def rows_by_value(self, column: pd.Series) -> dict[str, Mask]:
        """For each value, the rows that hold it. Case matters only where it tells levels apart."""
        codes, distinct = pd.factorize(column)
        # A float32 0.1 is spelled 0.1 only as a NumPy value.
        levels = distinct.to_numpy() if column.dtype == np.float32 else distinct
        spellings = [_spelled(level) for level in levels]
        key = _moment if column.dtype.kind == "M" else _key
        keys = [key(spelling) for spelling in spellings]
        whole = ",".join(self.values)  # A label may itself hold a comma.
        rows = {}
        for value in [whole] if key(whole) in keys else self.values:
            found = [spelling == value for spelling in spellings]
            if not any(found):
                wanted = key(value)
                found = [each == wanted for each in keys]
            rows[value] = np.array([*found, value == ""])[codes]
        return rows

    def _compare(self, column: pd.Series) -> Mask:
        scale, bound = self._on_one_scale(column)
        met = _COMPARISONS[self.operator](scale, bound)
        return np.asarray(met.fillna(False).to_numpy(dtype=bool) & column.notna().to_numpy())

    def _on_one_scale(self, column: pd.Series) -> tuple[pd.Series, Any]:
        """The column and the condition's value as dates, numbers or ranks of ordered levels."""
        value = self.values[0]
        if column.dtype.kind == "M":
            if isinstance(moment := _moment(value), str):
                raise ODTRError(f'"{self}" compares dates. Write the date as in 2021-03-31.')
            return column.dt.tz_localize(None), moment
        plain = column if column.dtype.kind in "iuf" else column.astype(object)
        numbers = pd.to_numeric(plain, errors="coerce")
        if numbers.count() == column.count():
            if isinstance(bound := _key(value), str):
                raise ODTRError(f'"{self}" compares numbers, but "{value}" is not one. Correct it.')
            return numbers, bound
        if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
            ranks = np.flatnonzero(self.rows_by_value(pd.Series(column.cat.categories))[value])
            if len(ranks):
                return column.cat.codes, ranks[0]
        raise ODTRError(
            f'"{self}" needs numbers, dates or one of a column\'s ordered levels, but '
            f"{values_in_words(self.column, column)}. List those that you want after =, or "
            "write any dates as in 2021-03-31."
        )


Conditions: TypeAlias = str | Condition | Mapping[str, Any] | Sequence[Any] | None


def parse_conditions(given: Conditions) -> tuple[Condition, ...]:
    """From a text, a table `{column: value or values}`, or a list of these. All must hold."""
    if given is None:
        return ()
    if isinstance(given, Condition):
        return (given,)
    if isinstance(given, str):
        return (_from_text(given),)
    if isinstance(given, Mapping):
        return tuple(_from_entry(column, values) for column, values in given.items())
    if not isinstance(given, list | tuple):
        raise ODTRError(f"{given!r:.80} is not a condition. {_FORM}")
    return tuple(condition for each in given for condition in parse_conditions(each))


def rows_meeting(frame: pd.DataFrame, conditions: Conditions) -> Mask:
    """Which rows meet every condition. With no conditions, all do; it may be that none does."""
    met = np.ones(len(frame), dtype=bool)
    for condition in parse_conditions(conditions):
        met &= condition.mask(frame[column_of(frame, condition)])
    return met


def column_of(frame: pd.DataFrame, condition: Condition) -> Any:
    """The name in `frame` of the condition's column, which may differ in case."""
    alike = [name for name in frame if str(name).casefold() == condition.column.casefold()]
    found = [name for name in alike if str(name) == condition.column] or alike
    if len(found) != 1:
        raise ODTRError(
            f'The condition "{condition}" needs one column "{condition.column}", but there are '
            f"{len(found)}. {suggestion(condition.column, frame.columns)}"
        )
    return found[0]


def values_in_words(name: str, column: pd.Series) -> str:
    """'"arm" has the values "a" and "b"', for a message about a condition that nobody meets."""
    present = column.dropna()
    if present.empty:
        return f'"{name}" is always blank'
    if column.dtype.kind in "iufM" and present.nunique() > 20:
        return f'"{name}" runs from {_spelled(present.min())} to {_spelled(present.max())}'
    return f'"{name}" has the values {quoted(sorted(map(_spelled, present.unique())), 30)}'


def _from_text(text: str) -> Condition:
    parts = _GRAMMAR.fullmatch(text)
    if not parts or not (column := (parts[1] or parts[2]).strip().removesuffix("!")):
        raise ODTRError(f'"{text}" is not a condition. {_FORM}')
    sign = "=" if parts[3] == "==" else parts[3]
    try:
        items = next(csv.reader([parts[4]], skipinitialspace=True)) or [""]
    except csv.Error:
        raise ODTRError(f"{text!r:.80} is not one condition. {_FORM}") from None
    values = tuple(item.strip() for item in items)
    if sign in _COMPARISONS and (len(values) > 1 or not values[0]):
        raise ODTRError(f'"{text}" needs one value after {sign}. Give each condition by itself.')
    return Condition(column, sign, values)


def _from_entry(column: Any, given: Any) -> Condition:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = list(given) if several else [given]
    if not values or isinstance(given, Mapping) or any(np.ndim(value) for value in values):
        raise ODTRError(
            f'The condition on "{column}" needs a value or a list of values, not {given!r:.80}.'
        )
    return Condition(str(column), "=", tuple("" if pd.isna(v) else _spelled(v) for v in values))


def _in_quotes_if_needed(value: str) -> str:
    needed = set(value) & set(',"') or value.startswith("=")
    return '"' + value.replace('"', '""') + '"' if needed else value


def _spelled(value: Any) -> str:
    text = str(value).strip()
    return text.removesuffix(".0") if isinstance(value, float | np.floating) else text


def _key(text: str) -> str | float:
    """What is the same in every spelling of a value."""
    words = ",".join(" ".join(part.split()) for part in text.casefold().split(","))
    # Longer whole numbers are ids, which a float would round.
    if re.fullmatch(r"[-+]?(\d{1,15}(\.\d*)?|\.\d+)(e[-+]?\d+)?", words):
        return float(words)
    return {"false": 0.0, "true": 1.0}.get(words, words)


def _moment(text: str) -> Any:
    """A date, or else the text. Only the ISO form says which of day and month comes first."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[^,]*", text):
        return text
    moment = pd.to_datetime(text, format="ISO8601", errors="coerce")
    return text if pd.isna(moment) else moment.tz_localize(None)

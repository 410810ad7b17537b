"""Settings that name values of a column, which users give by label or by code."""

from typing import Any

import pandas as pd

from odtr_core.data.labels import levels_of, position_of
from odtr_core.data.reading import kinds
from odtr_core.data.reading.table import Table
from odtr_core.estimators.config.flags import split_list


def read_outcome_column(
    table: Table, name: str, event: Any, is_status: bool = False
) -> tuple[pd.Series, Any]:
    """The outcome, or a censored time's status, and `event` as one of its levels or a list."""
    y = table.column(
        name, kinds.outcome if event is None and not is_status else kinds.outcome_with_event
    )
    return y, None if event is None else as_levels(table, y, event)


def as_levels(table: Table, column: pd.Series, given: Any) -> Any:
    """One level or a list of them. "1,2" is two, unless the column has that very label."""
    values = []
    for item in given if isinstance(given, list) else [given]:
        whole = as_level(table, column, item)
        if isinstance(item, str) and position_of(whole, levels_of(column)) is None:
            values += [as_level(table, column, part) for part in split_list(item) or [item]]
        else:
            values.append(whole)
    return values[0] if len(values) == 1 else values


def as_level(table: Table, column: pd.Series, given: Any) -> Any:
    """`given` as it is, unless the column holds labels and it is a code, or the other way round."""
    labels = table.value_labels(str(column.name))
    if given is None or not labels or position_of(given, levels_of(column)) is not None:
        return given
    codes, texts = list(labels), list(labels.values())
    for known, meant in [(codes, texts), (texts, codes)]:
        if (position := position_of(given, known)) is not None:
            return meant[position]
    return given

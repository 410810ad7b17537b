"""A file's columns as the checks read them. One that is not in use must never stop a run."""

from collections.abc import Collection
from functools import cache

import pandas as pd

from odtr_core.data.checks.question import Columns
from odtr_core.data.reading.column import Column
from odtr_core.data.reading.table import Table

_MOST_TIDIED = 10_000


def columns_of(table: Table, without: Collection[str], id: str | None) -> Columns:
    source = table.source
    left_out = {source.position(name) for name in without}

    @cache
    def read(name: str) -> pd.Series | None:
        try:
            cells = source.cells(source.position(name))
            if cells.nunique() <= _MOST_TIDIED:
                return table.read(name, _words).reset_index(drop=True)
            # Tidying each of a million ids would take longer than all the checks.
            return cells.mask(cells.isin(["", ".", "NA"])).reset_index(drop=True)
        except Exception:  # A reader can fail on a damaged column in any way.
            return None

    return Columns(
        names=[name for at, name in enumerate(source.columns) if at not in left_out],
        read=read,
        labels={source.columns[at]: label for at, label in source.variable_labels.items()},
        value_labels=lambda name: table.value_labels(name) if source.has(name) else {},
        id=source.columns[source.position(id)] if id else None,
    )


def _words(column: Column) -> pd.Series:
    return column.text().mask(column.missing[column.codes])

"""The words for a file's columns: the file's own, and over them those of [data] labels."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from odtr_core.data.codebook import Codebook, Entry
from odtr_core.data.given_labels import parse_labels
from odtr_core.data.labels import levels_of, position_of
from odtr_core.data.reading.numbers import is_number
from odtr_core.data.reading.options import option
from odtr_core.data.reading.table import Table
from odtr_core.errors import ODTRError, suggestion


def column_labels(
    table: Table, given: Mapping[str, Any] | None, columns: Iterable[pd.Series | None]
) -> dict[str, Any]:
    """As `evaluate` takes them, for the `columns` in use. `given` may name any in the file.

    A name with wildcards gives its unit and its values to each column that it matches.
    """
    source, by_position, shared = table.source, dict[int, Entry](), dict[int, Entry]()
    for name, entry in parse_labels(given).items():
        if source.has(name):
            by_position[source.position(name)] = entry
        elif not set("*?") & set(name):
            raise ODTRError(
                f'{option("labels")} names "{name}", which is no column of "{source.name}". '
                + suggestion(name, source.columns)
            )
        elif entry.label:
            raise ODTRError(
                f'{option("labels")} gives "{name}" a label, but each column needs its own. Give '
                "a pattern only a unit or values."
            )
        else:
            shared |= dict.fromkeys(source.matching([name]), entry)
    entries = {}
    for column in (each for each in columns if each is not None):
        name = str(column.name)
        own, common = (each.get(source.position(name), Entry()) for each in (by_position, shared))
        levels = levels_of(column) if common.values else []
        values = {k: v for k, v in common.values.items() if position_of(k, levels) is not None}
        entries[name] = Entry(
            label=own.label or table.label(name),
            unit=own.unit or common.unit,
            values=_values(column, table.value_labels(name), values | own.values),
        )
    return Codebook(entries).to_dict()


def condition_labels(table: Table, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """Those that are given for the columns which select the rows, and need not be in use."""
    selecting = {table.source.position(each.column): each.column for each in table.conditions}
    named = given_by_position(table, given)
    entries = {selecting[at]: entry for at, entry in named.items() if at in selecting}
    return Codebook(entries).to_dict()


def given_by_position(table: Table, given: Mapping[str, Any] | None) -> dict[int, Entry]:
    """The entries that name one column of the file, however they spell it."""
    source, entries = table.source, parse_labels(given)
    return {source.position(name): entry for name, entry in entries.items() if source.has(name)}


def _values(column: pd.Series, of_file: dict[str, str], given: dict[str, str]) -> dict[str, str]:
    if not of_file:
        return given
    levels = levels_of(column)
    if column.dtype.kind not in "iuf":  # It was read as its labels, so a code stands for its label.
        return {
            of_file.get(code, code) if position_of(code, levels) is None else code: words
            for code, words in given.items()
        }
    # Words that several codes share would hide a difference, and a number would pass for a value.
    texts = list(of_file.values())
    usable = {
        code: words
        for code, words in of_file.items()
        if code and words and texts.count(words) == 1 and not is_number(words)
        if position_of(code, levels) is not None
    }
    return usable | given

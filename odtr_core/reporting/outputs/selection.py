"""Which rows of the file a run was confined to, in words."""

from collections.abc import Mapping
from typing import Any

import attrs

from odtr_core.data.codebook import Codebook, Entry
from odtr_core.data.conditions import Condition
from odtr_core.data.reading.table import Table
from odtr_core.data.reading.words import folded
from odtr_core.estimators.config.column_labels import given_by_position
from odtr_core.estimators.config.schema import DataSection


def selection_words(table: Table, labels: Mapping[str, Any] | None, id: str | None = None) -> str:
    """Empty if there were no conditions. Their columns need not be among the analysis's own."""
    given, words = given_by_position(table, labels), []
    for condition in table.conditions:
        name = condition.column
        if _names_people(condition, id):
            words.append(f"{name} meets a condition")
            continue
        own = given.get(table.source.position(name), Entry())
        values = table.value_labels(name) | own.values
        entry = attrs.evolve(own, label=own.label or table.label(name), values=values)
        words.append(Codebook({name: entry}).condition(condition))
    return f"The analysis is confined to rows where {', and '.join(words)}." if words else ""


def shareable_where(table: Table, data: DataSection) -> Any:
    """The setting as it was given, unless it holds ids."""
    if not any(_names_people(each, data.id) for each in table.conditions):
        return data.where
    return [
        f"{c.column} [withheld]" if _names_people(c, data.id) else str(c) for c in table.conditions
    ]


def _names_people(condition: Condition, id: str | None) -> bool:
    return id is not None and folded(condition.column) == folded(id)

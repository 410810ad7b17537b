"""Which rows of the file a run was confined to, in words."""

from collections.abc import Mapping
from typing import Any

import attrs

from odtr_core.data.codebook import Codebook, Entry
from odtr_core.data.reading.table import Table
from odtr_core.estimators.config.column_labels import given_by_position


def selection_words(table: Table, labels: Mapping[str, Any] | None) -> str:
    """Empty if there were no conditions. Their columns need not be among the analysis's own."""
    given, words = given_by_position(table, labels), []
    for condition in table.conditions:
        name = condition.column
        own = given.get(table.source.position(name), Entry())
        values = table.value_labels(name) | own.values
        entry = attrs.evolve(own, label=own.label or table.label(name), values=values)
        words.append(Codebook({name: entry}).condition(condition))
    return f"The analysis is confined to rows where {', and '.join(words)}." if words else ""

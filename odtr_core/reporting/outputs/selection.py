"""Which rows of the file a run was confined to, in words."""

from collections.abc import Mapping
from typing import Any

import attrs

from odtr_core.data.codebook import Codebook, Entry
from odtr_core.data.given_labels import parse_labels
from odtr_core.data.reading.table import Table


def selection_words(table: Table, labels: Mapping[str, Any] | None) -> str:
    """Empty if there were no conditions. Their columns need not be among the analysis's own."""
    source, words = table.source, []
    given = {
        source.position(name): entry
        for name, entry in parse_labels(labels).items()
        if source.has(name)
    }
    for condition in table.conditions:
        name = condition.column
        own = given.get(source.position(name), Entry())
        values = table.value_labels(name) | own.values
        entry = attrs.evolve(own, label=own.label or table.label(name), values=values)
        words.append(Codebook({name: entry}).condition(condition))
    return f"The analysis is confined to rows where {', and '.join(words)}." if words else ""

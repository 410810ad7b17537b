"""The names by which `exclude` can reach an entry of a preset, whether or not it is installed."""

from collections.abc import Iterator
from typing import Any

from odtr_core.components.catalogue import SUPPLIER
from odtr_core.components.entries import as_table, label_of
from odtr_core.components.estimator_parts import has_method
from odtr_core.components.grids import is_entry
from odtr_core.components.registry import LEARNER_KINDS, listings

_NOT_WRAPPED = ("name", "label", "screen", "covariates", "exclude")


def names_of(entry: Any) -> list[str]:
    """Its name and its label, and the names of the learners that it wraps."""
    table = as_table(entry)
    name = table.get("name")
    name = name if isinstance(name, str) else type(name).__name__
    wrapped = (n for key in table if key not in _NOT_WRAPPED for n in _wrapped(table[key]))
    return [name, name.rpartition(".")[2], label_of(table), *wrapped]


def _wrapped(value: Any) -> Iterator[str]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _wrapped(item)
    elif is_entry(value) or has_method(value, "fit") or _is_learner(value):
        yield from names_of(value)


def _is_learner(value: Any) -> bool:
    learners = (listing.name for listing in listings() if listing.kind in LEARNER_KINDS)
    return isinstance(value, str) and ("." in value or value in SUPPLIER or value in learners)

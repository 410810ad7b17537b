"""Make a codebook from the labels that a table carries, and those that the user gives."""

from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from odtr_core.data.checks.question import labels_of
from odtr_core.data.codebook import Codebook, Entry
from odtr_core.data.disclosure import without_rare
from odtr_core.data.inputs import as_column, as_frame
from odtr_core.data.labels import levels_of, position_of
from odtr_core.data.outcomes.kinds import outcome_columns
from odtr_core.errors import ODTRError, quoted, suggestion, warn

_FORM = (
    'Write AGE = "Age", or AGE = { label = "Age", unit = "years" }, or '
    'SEX = { values = { F = "female", M = "male" } }.'
)


def read_codebook(labels: Any, X: Any, y: Any, treatment: Any = None) -> Codebook:
    """What `labels` says of a column takes the place of the file's word for it."""
    beside = {**outcome_columns(y), **({} if treatment is None else {"treatment": treatment})}
    entries = {name: Entry(label=text) for name, text in labels_of(X, *beside.values()).items()}
    if not entries and labels is None:
        return Codebook()
    series = (as_column(values, role) for role, values in beside.items())
    covariates = dict(as_frame(X).items())
    columns = covariates | {str(s.name): s for s in series if s.name is not None}
    for name, entry in parse_labels(labels).items():
        if name not in columns:
            raise ODTRError(
                f'labels names "{name}", which is not in X, and is not the name of y or of the '
                f"treatment. {suggestion(name, columns)}"
            )
        _check_values(name, entry, columns[name])
        values = without_rare(entry.values, columns[name]) if name in covariates else entry.values
        label = entry.label or entries.get(name, entry).label
        entries[name] = attrs.evolve(entry, label=label, values=values)
    # A column with no label needs an entry if another has taken its name.
    taken = {entry.label for entry in entries.values()}
    return Codebook({n: entries.get(n, Entry()) for n in columns if n in entries or n in taken})


def parse_labels(labels: Any) -> dict[str, Entry]:
    if not isinstance(labels, Mapping | None):
        raise ODTRError(f"labels maps each column to its words, but is {labels!r:.60}. {_FORM}")
    return {str(name): _entry(str(name), given) for name, given in (labels or {}).items()}


def _entry(name: str, given: Any) -> Entry:
    parts = dict(given) if isinstance(given, Mapping) else {"label": given}
    if unknown := [key for key in parts if key not in attrs.fields_dict(Entry)]:
        raise ODTRError(
            f'The labels of "{name}" have {quoted(unknown)}, but take only label, unit and '
            f"values. {_FORM}"
        )
    values = parts.pop("values", {})
    if not isinstance(values, Mapping):
        raise ODTRError(f'The values of "{name}" must map each code to its words. {_FORM}')
    for text in *parts.values(), *values.values():
        if not isinstance(text, str) or not text.strip():
            raise ODTRError(f'A label of "{name}" is {text!r:.60}, but must be some text. {_FORM}')
    return Entry(
        **{key: " ".join(text.split()) for key, text in parts.items()},
        values={str(code): " ".join(text.split()) for code, text in values.items()},
    )


def _check_values(name: str, entry: Entry, column: pd.Series) -> None:
    if not entry.values:
        return
    levels, codes, seen = levels_of(column), list(entry.values), dict[str, Any]()
    positions = [position_of(str(level), codes) for level in levels]
    for level, position in zip(levels, positions, strict=True):
        words = str(level) if position is None else entry.values[codes[position]]
        if seen.setdefault(words, level) != level:
            raise ODTRError(
                f'With these labels, {quoted([seen[words], level])} of "{name}" would both read '
                f'"{words}". Give each value its own words.'
            )
    # A codebook may list values that nobody has. Beside a value with no label, that is a slip.
    if None in positions and (unused := [c for at, c in enumerate(codes) if at not in positions]):
        bare = [level for level, at in zip(levels, positions, strict=True) if at is None]
        warn(
            f'The labels of "{name}" name {quoted(unused)}, which no row has, while some '
            "of its values have none. Check their spelling.",
            private=f"Those values are {quoted(bare)}.",
        )

"""Match the labels of arms, events and levels, however they are spelled."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.errors import ODTRError, quoted, suggestion


def plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def levels_of(column: pd.Series) -> list[Any]:
    """The values that occur, in category order or else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [plain(level) for level in column.cat.remove_unused_categories().cat.categories]
    values = [plain(value) for value in column.dropna().unique()]
    return sorted(values, key=lambda v: (0, v, "") if isinstance(v, Real) else (1, 0, str(v)))


def position_of(value: Any, labels: Sequence[Any]) -> int | None:
    """Where `value` is among `labels`, even if written as text, as configs and flags do."""
    if value in labels:
        return labels.index(value)
    matches = [i for i, label in enumerate(labels) if _spelling(label) == _spelling(value)]
    return matches[0] if len(matches) == 1 else None


def position_named(value: Any, labels: Sequence[Any], setting: str, what: str) -> int:
    """As `position_of`, for a value that the user gave as `setting`."""
    position = position_of(value, labels) if np.ndim(value) == 0 else None
    if position is None:
        raise ODTRError(f'{what} has no value "{value}" for {setting}. {suggestion(value, labels)}')
    return position


def only_match(pattern: str, labels: Sequence[Any]) -> int | None:
    """The position of the label whose words fit `pattern`, if exactly one does."""
    words = [" ".join(re.findall(r"[^\W_]+", str(label).casefold())) for label in labels]
    matches = [position for position, text in enumerate(words) if re.search(pattern, text)]
    return matches[0] if len(matches) == 1 else None


def as_list(values: Any) -> list[Any]:
    """A setting that is one label, or several."""
    return [plain(each) for each in values] if pd.api.types.is_list_like(values) else [values]


def _spelling(label: Any) -> Any:
    try:
        return float(label)
    except (TypeError, ValueError):
        text = str(label).strip().casefold()
        return {"false": 0.0, "true": 1.0}.get(text, text)


def codes_of(column: pd.Series, labels: Sequence[Any]) -> np.ndarray[Any, np.dtype[np.intp]]:
    """Each value's position among `labels`: -1 if it is missing, -2 if it is none of them."""
    codes, values = pd.factorize(column)
    exact = {label: position for position, label in enumerate(labels)}
    found = [exact[v] if v in exact else position_of(v, labels) for v in map(plain, values)]
    return np.array([-2 if position is None else position for position in found] + [-1])[codes]


def in_order_of(arms: Sequence[Any], table: pd.DataFrame, what: str) -> pd.DataFrame:
    """A table with a column for each of `arms`: by label if they are the arms, else by position."""
    names = [name.removeprefix("blip:") if isinstance(name, str) else name for name in table]
    positions = codes_of(pd.Series(names, dtype=object), arms)
    if set(positions) == (unnamed := set(range(len(arms)))):
        if names == sorted(unnamed) != positions.tolist():
            raise ODTRError(
                f"{what} has the columns {quoted(names)}, which may be positions or arms, and the "
                f"arms' order is {quoted(arms)}. Pass an array in that order, or name the columns "
                "with text."
            )
        return table.iloc[:, np.argsort(positions)]
    for position, name in enumerate(names):
        mentioned = [arm for arm in arms if isinstance(name, str) and _mentions(name, arm)]
        if mentioned and arms[position] not in mentioned:
            raise ODTRError(
                f'{what} has the column "{name}" in the place of arm "{arms[position]}". Name the '
                f"columns {quoted(arms, len(arms))}, or put them in that order."
            )
    return table


def _mentions(name: str, arm: Any) -> bool:
    """As "p_drug" does "drug", and "Q1" does 1."""
    edge, word = (r"\d", f"{arm:g}") if isinstance(arm, Real) else (r"[^\W_]", str(arm))
    return bool(re.search(rf"(?<!{edge}){re.escape(word)}(?!{edge})", name, re.IGNORECASE))

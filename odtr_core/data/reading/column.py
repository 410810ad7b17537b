"""One column of a file, and the ways to read it: as numbers, as labels or as it stands."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.reading.numbers import stand_for
from odtr_core.data.reading.options import option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import BLANKS, TRUTH, folded, is_missing, spelled, tidy
from odtr_core.errors import ODTRError, counted, quoted, warn


def label_key(label: Any) -> str:
    """What is the same in every spelling of one label."""
    return folded(spelled(label)).removesuffix(".")


class Column:
    """Work is done once per distinct value, or "word"; `codes` gives each row's word."""

    def __init__(
        self,
        source: Source,
        name: str,
        stored: pd.Series,
        missing_values: Sequence[str],
        labels: Mapping[str, str],
    ) -> None:
        self.source = source
        self.name = name
        self.stored = stored
        self.is_stored_text = source.position(name) in source.text_columns
        self.is_category = isinstance(stored.dtype, pd.CategoricalDtype)
        self.is_ordered = self.is_category and stored.cat.ordered
        self.is_stored_number = stored.dtype.kind in "iuf"
        try:
            codes, distinct = pd.factorize(stored, sort=self.is_category or self.is_stored_number)
        except TypeError:
            codes, distinct = pd.factorize(stored.map(str, na_action="ignore"))
        self._distinct: list[Any] = distinct.tolist()
        # One more word, an empty one, stands for what the file itself marks as missing.
        self.codes: Indices = np.where(codes < 0, len(distinct), codes)
        self.counts: Indices = np.bincount(self.codes, minlength=len(distinct) + 1)
        self._labels = labels
        self._missing_values = missing_values

    @cached_property
    def words(self) -> list[str]:
        return [*(tidy(spelled(value)) for value in self._distinct), ""]

    @cached_property
    def declared_missing(self) -> Mask:
        """By word: whether it is blank, or among the user's missing values."""
        blank = np.array([word in BLANKS for word in self.words])
        if not self._missing_values:
            return blank
        keys = set(map(folded, self._missing_values))
        named = [
            folded(word) in keys or (word in self._labels and folded(self._labels[word]) in keys)
            for word in self.words
        ]
        numbers = np.array([self.source.notation.alone(word) for word in self.words])
        return blank | named | stand_for(numbers, self._missing_values)

    @cached_property
    def missing(self) -> Mask:
        """By word: whether it is declared missing, or says so, as NA does."""
        return self.declared_missing | [is_missing(word) for word in self.words]

    @cached_property
    def present(self) -> list[str]:
        return [word for word, gone in zip(self.words, self.missing, strict=True) if not gone]

    @cached_property
    def values(self) -> Vector:
        """By word: its number, or NaN."""
        values = np.full(len(self.counts), np.nan)
        if self.is_stored_number:
            values[:-1] = self._distinct
            values[self.missing] = np.nan
        elif self.is_boolean:
            values[~self.missing] = [TRUTH[word.lower()] for word in self.present]
        else:
            values[~self.missing] = self.source.notation.parse(self.name, self.present)
        return values

    @property
    def is_boolean(self) -> bool:
        return bool(self.present) and all(word.lower() in TRUTH for word in self.present)

    @property
    def stray(self) -> Mask:
        """By word: whether it is neither a number nor missing."""
        return np.isnan(self.values) & ~self.missing

    @cached_property
    def value_labels(self) -> dict[str, str]:
        """The file's labels for the words that occur."""
        return {word: self._labels[word] for word in self.present if self._labels.get(word)}

    @property
    def is_labelled(self) -> bool:
        return bool(self.value_labels) and self.value_labels.keys() == set(self.present)

    def where(self, chosen: Mask) -> str:
        """The first few rows that hold the `chosen` words: '"n/k" in line 214'."""
        rows = np.flatnonzero(chosen[self.codes])
        places = [
            f'"{self.words[self.codes[row]][:60]}" in {self.source.unit} {self.source.lines[row]}'
            for row in rows[:3]
        ]
        more = f" and {counted(len(rows) - 3, 'more value')}" if len(rows) > 3 else ""
        return ", ".join(places) + more

    def numbers(self, alternative: str = "") -> pd.Series:
        """Whole numbers without gaps come as integers, so that the arm 1 is not called 1.0."""
        values = self.values
        if self.stray.any():
            row = np.flatnonzero(self.stray[self.codes])[0]
            edge = row in (0, len(self.codes) - 1)
            skip = f" If that {self.source.unit} is not data, list it in {option('skip_lines')}."
            fault = "needs numbers, but has" if np.isnan(values).all() else "is numeric except for"
            raise ODTRError(
                f'Column "{self.name}" {fault} {self.where(self.stray)}. Correct it, or add it to '
                f"{option('missing_values')}.{alternative}{skip if edge else ''}"
            )
        if np.isinf(values).any():
            raise ODTRError(
                f'Column "{self.name}" has an infinite value: {self.where(np.isinf(values))}. '
                f"Correct it, or add it to {option('missing_values')}."
            )
        by_row = values[self.codes]
        whole = (by_row == np.round(by_row)).all() and np.abs(by_row).max() < 2**53
        return pd.Series(by_row.astype(np.int64) if whole else by_row)

    def text(self) -> pd.Series:
        """As it stands, but for padding. Only a blank is missing."""
        return self.by_row([word or None for word in self.words])

    def by_row(self, by_word: Sequence[Any]) -> pd.Series:
        return pd.Series(np.array(by_word, dtype=object)[self.codes], dtype=object)

    def labels(self, missing: Mask | None = None) -> pd.Series:
        """Categories, with the spellings of one label merged into the commonest."""
        gone = self.missing if missing is None else missing
        spellings: dict[str, dict[str, int]] = {}
        keys: list[str | None] = [None] * len(self.words)
        for at in np.flatnonzero(~gone):
            label = self.value_labels.get(self.words[at], self.words[at])
            keys[at] = key = label_key(label)
            seen = spellings.setdefault(key, {})
            seen[label] = seen.get(label, 0) + int(self.counts[at])
        if merged := next((seen for seen in spellings.values() if len(seen) > 1), None):
            warn(
                f'In column "{self.name}", spellings such as {quoted(sorted(merged))} were read as '
                f"one label. If they differ, list the column in {option('text')}."
            )
        chosen = {key: max(sorted(seen), key=seen.__getitem__) for key, seen in spellings.items()}
        # Codes and stored categories have an order, and the first may be the control.
        order = list(chosen) if self.is_category or self.is_stored_number else sorted(chosen)
        place = {key: at for at, key in enumerate(order)}
        codes = np.array([-1 if key is None else place[key] for key in keys])[self.codes]
        levels = [chosen[key] for key in order]
        return pd.Series(pd.Categorical.from_codes(codes, levels, ordered=self.is_ordered))

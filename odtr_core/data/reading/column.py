"""One column of a file, and the ways to read it: as numbers, as labels or as it stands."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.reading.decoding import UNDECODED, undecodable
from odtr_core.data.reading.numbers import is_whole, stand_for
from odtr_core.data.reading.options import option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import BLANKS, TRUTH, folded, is_missing, spelled, tidy
from odtr_core.errors import ODTRError, counted, quoted, warn


def label_key(label: Any) -> str:
    """What is the same in every spelling of one label."""
    return folded(spelled(label)).removesuffix(".")


def number_series(values: Vector) -> pd.Series:
    """Whole numbers without gaps come as integers, so that the arm 1 is not called 1.0."""
    is_exact = is_whole(values) and np.abs([values.min(), values.max()], dtype=float).max() < 2**53
    return pd.Series(values.astype(np.int64, copy=False) if is_exact else values, copy=False)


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
        texts = map(spelled, self._distinct) if self.source.has_types else self._distinct
        words = [*map(tidy, texts), ""]
        if UNDECODED in "".join(words):
            row = np.array([UNDECODED in word for word in words])[self.codes].argmax()
            place = f"{self.source.unit.capitalize()} {self.source.lines[row]}"
            raise undecodable(place, self.source.name)
        return words

    @cached_property
    def declared_missing(self) -> Mask:
        """By word: whether it is blank, or among the user's missing values."""
        blank = np.fromiter(map(BLANKS.__contains__, self.words), bool)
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
        return self.declared_missing | np.fromiter(map(is_missing, self.words), bool)

    @cached_property
    def present(self) -> list[str]:
        return list(compress(self.words, (~self.missing).tolist()))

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
        words = self.present if self._labels else []
        return {word: self._labels[word] for word in words if self._labels.get(word)}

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
        return number_series(values[self.codes])

    def text(self) -> pd.Series:
        """As it stands, but for padding. Only a blank is missing."""
        return self.by_row([word or None for word in self.words])

    def by_row(self, by_word: Sequence[Any]) -> pd.Series:
        return pd.Series(np.array(by_word, dtype=object)[self.codes], dtype=object)

    def labels(self, missing: Mask | None = None) -> pd.Series:
        """Categories, with the spellings of one label merged into the commonest."""
        kept = ~(self.missing if missing is None else missing)
        words = list(compress(self.words, kept.tolist()))
        labels = np.array(list(map(self.value_labels.get, words, words)), dtype=object)
        # Codes and stored categories have an order, and the first may be the control.
        has_order = self.is_category or self.is_stored_number
        places, keys = pd.Series(map(label_key, labels), dtype=str).factorize(sort=not has_order)
        levels = np.empty(len(keys), dtype=object)
        levels[places] = labels
        if len(keys) < len(labels):
            spellings = pd.Series(self.counts[kept]).groupby([places, labels]).sum()
            for place, commonest in spellings.groupby(level=0).idxmax():
                levels[place] = commonest
            self._warn_of_spellings(spellings)
        codes = np.full(len(kept), -1, dtype=np.int32)
        codes[kept] = places
        by_row = pd.Categorical.from_codes(codes[self.codes], levels.tolist(), self.is_ordered)
        return pd.Series(by_row)

    def _warn_of_spellings(self, rows: pd.Series) -> None:
        """`rows` are counted by level and spelling."""
        places = rows.index.get_level_values(0)
        if len(merged := places[places.duplicated()]):
            warn(
                f'In column "{self.name}", several spellings were read as one label. If they '
                f"differ, list the column in {option('text')}.",
                private=f"Among them are {quoted(rows[merged[0]].index)}.",
            )

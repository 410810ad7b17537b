"""Reading a file's columns, each as the user declared or as its part suggests."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from odtr_core.data.conditions import Conditions, parse_conditions
from odtr_core.data.reading import kinds, known_levels
from odtr_core.data.reading.coding import (
    Coding,
    as_coded,
    is_named_as_flag,
    meaning_of_blank,
    with_blanks_as,
)
from odtr_core.data.reading.column import Column, number_series
from odtr_core.data.reading.decoding import UNDECODED, undecodable
from odtr_core.data.reading.formats import open_source
from odtr_core.data.reading.numbers import is_number, stand_for
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.selection import select_rows
from odtr_core.data.reading.source import MissingCodes, Source
from odtr_core.data.reading.words import BLANKS, MISSING_WORDS, spelled, tidy
from odtr_core.errors import ODTRError, warn

Kind: TypeAlias = Callable[[Column], pd.Series]

_KEEP_NUMBERS = (kinds.unspecified, kinds.covariate, kinds.outcome, kinds.quantity)
_SAMPLED_IDS = 2_000


def _verbatim(column: Column) -> pd.Series:
    return column.text().mask(column.declared_missing[column.codes])


def _by_column(entries: Sequence[str], source: Source) -> dict[int | None, list[str]]:
    """Missing values by position: "age=99" is for one column, and "99", under None, for all."""
    values: dict[int | None, list[str]] = {}
    for entry in entries:
        column, equals, value = entry.partition("=")
        # A mistyped column is reported, since its code would otherwise pass as a measurement.
        if equals and (source.has(column) or is_number(tidy(value))):
            values.setdefault(source.position(column), []).append(tidy(value))
        else:
            values.setdefault(None, []).append(tidy(entry))
    return values


class _Labels(dict[str, str]):
    """pandas copies `attrs` deeply for each column taken, which is slow in a wide table."""

    def __deepcopy__(self, memo: Any) -> "_Labels":
        return _Labels(self)


class Table:
    """An opened file, with the user's declarations of what its columns are.

    It has only the rows that meet `where`. Its columns are indexed by line, so that any message
    about a row points into the file.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        options: FileOptions,
        categorical: Sequence[str] = (),
        numeric: Sequence[str] = (),
        text: Sequence[str] = (),
        where: Conditions = None,
    ) -> None:
        self.conditions = parse_conditions(where)
        self.source = self._whole = open_source(path, options)
        self.rows_in_file = len(self.source.lines)
        self._missing = _by_column(options.missing_values, self.source)
        self._declared: dict[int, Kind] = {}
        declarations = {kinds.categorical: categorical, kinds.quantity: numeric, _verbatim: text}
        for kind, patterns in declarations.items():
            for position in self.source.matching(patterns):
                if self._declared.setdefault(position, kind) is not kind:
                    raise ODTRError(
                        f'Column "{self.source.columns[position]}" is listed in more than one of '
                        "categorical, numeric and text. Keep it in one."
                    )
        self.source = select_rows(self.source, self.conditions, self._column, self._blank_means)
        self._lines = pd.Index(self.source.lines)

    def label(self, name: str) -> str | None:
        """The column's variable label, if the file has one."""
        return self.source.variable_labels.get(self.source.position(name))

    def column(self, name: str, kind: Kind) -> pd.Series:
        """The column as it was declared, or else as `kind`."""
        return self.read(name, self._declared.get(self.source.position(name), kind))

    def read(self, name: str, kind: Kind, coding: Coding | None = None) -> pd.Series:
        """The column as `kind`, whatever was declared.

        `coding` is that of another file's column, which this one is to be read like.
        """
        position = self.source.position(name)
        if UNDECODED in "".join([self.label(name) or "", *self.value_labels(name).values()]):
            raise undecodable(f'A label in column "{name}"', self.source.name)
        is_plain = position not in self.source.value_labels and coding in (None, Coding())
        series = self._plain_numbers(name) if is_plain and kind in _KEEP_NUMBERS else None
        if series is None and is_plain and kind is kinds.unspecified:
            series = self._plain_ids(name)
        if series is None:
            cells = self._cells(self.source, name, dates_as_numbers=kind is kinds.quantity)
            if coding is not None:
                series = kind(self._coded_as(coding, name, cells))
            elif kind in (_verbatim, Column.text):
                series = kind(self._column(self.source, name, cells))
            else:
                series = kind(self._with_flag_filled(self._column(self.source, name, cells)))
        series.name, series.index = name, self._lines
        return self._labelled(series, [name])

    def coding(self, name: str) -> Coding:
        """All that it takes to read another file's column of this name in the same way."""
        codes = self.source.missing_codes.get(self.source.position(name), MissingCodes())
        return Coding(
            value_labels=self.value_labels(name),
            missing_values=list(codes.words),
            missing_ranges=list(codes.ranges),
            blank_means=self._blank_means(name),
        )

    def value_labels(self, name: str) -> dict[str, str]:
        """The file's label for each code of the column, whether or not the code occurs."""
        labels = self.source.value_labels.get(self.source.position(name), {})
        return {tidy(spelled(code)): tidy(label) for code, label in labels.items()}

    def as_it_stands(self, name: str) -> pd.Series:
        return self.read(name, Column.text)

    def among(self, name: str, levels: Sequence[Any], coding: Coding | None = None) -> pd.Series:
        """Its labels, spelled as in `levels`."""
        return self.read(name, partial(known_levels.among, levels=levels), coding)

    def frame(self, names: Collection[str], kind: Kind) -> pd.DataFrame:
        self.source.fetch(map(self.source.position, names))
        frame = pd.DataFrame({name: self.column(name, kind) for name in names})
        return self._labelled(frame, frame.columns)

    def _labelled(self, values: Any, names: Iterable[str]) -> Any:
        values.attrs["labels"] = _Labels({n: label for n in names if (label := self.label(n))})
        return values

    def _missing_in(self, position: int) -> list[str]:
        declared = self.source.missing_codes.get(position, MissingCodes()).words
        return [*self._missing.get(None, []), *self._missing.get(position, []), *declared]

    def _plain_numbers(self, name: str) -> pd.Series | None:
        """The column, if it can only be a quantity. This spares a look at each value."""
        position = self.source.position(name)
        missing = self._missing_in(position)
        if position in self.source.dates or "," in "".join(missing):
            return None
        has_types = self.source.has_types
        cells = self._cells(self.source, name) if has_types else self.source.numbers(position)
        if cells is None or not isinstance(cells.dtype, np.dtype) or cells.dtype.kind not in "if":
            return None
        values = cells.to_numpy()
        values = np.where(stand_for(values, missing), np.nan, values) if missing else values
        # A single value may be a flag, and one of 16 digits a code.
        is_quantity = -1e15 < np.fmin.reduce(values) < np.fmax.reduce(values) < 1e15
        return number_series(values) if is_quantity else None

    def _plain_ids(self, name: str) -> pd.Series | None:
        """The column, if it opens with ids or codes and is ASCII. That spares a look at each."""
        if self.source.has_types or self._missing_in(self.source.position(name)):
            return None
        cells = self._cells(self.source, name)
        start = self._column(self.source, name, cells.iloc[:_SAMPLED_IDS])
        plain = "[ -~]*" if kinds.is_id(start) else "[0-9]*" if kinds.is_code(start) else None
        if plain is None or not cells.str.fullmatch(plain).all():
            return None
        ids = cells.str.strip()
        return ids.mask(ids.str.lower().isin(BLANKS | MISSING_WORDS)).astype(object)

    def _cells(self, source: Source, name: str, dates_as_numbers: bool = False) -> pd.Series:
        position = source.position(name)
        cells = source.cells(position)
        for low, high in source.missing_codes.get(position, MissingCodes()).ranges:
            cells = cells.mask(cells.between(low, high))
        if position not in source.dates or dates_as_numbers:
            return cells
        numbers = cells.to_numpy(dtype=float, na_value=np.nan)
        numbers = np.where(stand_for(numbers, self._missing_in(position)), np.nan, numbers)
        dates = source.dates[position].spell(numbers)
        if len(wrong := np.flatnonzero(dates.isna() & ~np.isnan(numbers))):
            raise ODTRError(
                f'Column "{name}" holds dates, but {spelled(float(numbers[wrong[0]]))} in '
                f"{source.unit} {source.lines[wrong[0]]} is none. Correct it, or add it to "
                f"{option('missing_values')}."
            )
        return dates

    def _column(self, source: Source, name: str, cells: pd.Series | None = None) -> Column:
        cells = self._cells(source, name) if cells is None else cells
        missing = self._missing_in(source.position(name))
        return Column(source, name, cells, missing, self.value_labels(name))

    def _coded_as(self, coding: Coding, name: str, cells: pd.Series) -> Column:
        missing = [*self._missing_in(self.source.position(name)), *coding.missing_values]
        labels = self.value_labels(name)
        cells = as_coded(Column(self.source, name, cells, missing, labels), coding)
        return Column(self.source, name, cells, missing, labels or coding.value_labels)

    def _blank_means(self, name: str) -> str | None:
        """Told from the whole file, as the rows that `where` keeps may happen to have no N."""
        position = self._whole.position(name)
        if self._declared.get(position) is _verbatim or position in self._whole.dates:
            return None
        return meaning_of_blank(self._column(self._whole, name))

    def _with_flag_filled(self, column: Column) -> Column:
        could_be_flag = len(column.present) < 2 and column.counts[column.missing].any()
        if not (could_be_flag and (meaning := self._blank_means(column.name))):
            return column
        if not is_named_as_flag(column):
            warn(
                f'Column "{column.name}" is "Y" or blank, so a blank was read as "N". If it means '
                f"missing, list the column in {option('text')}."
            )
        return self._column(column.source, column.name, with_blanks_as(column, meaning))

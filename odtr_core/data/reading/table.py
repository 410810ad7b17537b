"""Reading a file's columns, each as the user declared or as its part suggests."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from odtr_core.data.conditions import Conditions, parse_conditions
from odtr_core.data.reading import kinds
from odtr_core.data.reading.column import Column
from odtr_core.data.reading.formats import open_source
from odtr_core.data.reading.numbers import is_number, stand_for
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.selection import select_rows
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import spelled, tidy
from odtr_core.errors import ODTRError

Kind: TypeAlias = Callable[[Column], pd.Series]

_KEEP_NUMBERS = (kinds.unspecified, kinds.covariate, kinds.outcome, kinds.quantity)


def _verbatim(column: Column) -> pd.Series:
    return column.text().mask(column.declared_missing[column.codes])


class _Labels(dict[str, str]):
    """pandas copies `attrs` deeply for each column taken, which is slow in a wide table."""

    def __deepcopy__(self, memo: Any) -> "_Labels":
        return _Labels(self)


class Table:
    """An opened file, with the user's declarations of what its columns are.

    Its columns are indexed by line, so that any message about a row points into the file.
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
        self.source: Source = open_source(path, options)
        self._missing_values = options.missing_values
        self.rows_in_file = len(self.source.lines)
        self.source = select_rows(self.source, self.conditions, self._column_of)
        self._lines = pd.Index(np.asarray(self.source.lines))
        self._declared: dict[int, Kind] = {}
        declarations = {kinds.categorical: categorical, kinds.quantity: numeric, _verbatim: text}
        for kind, patterns in declarations.items():
            for position in self.source.matching(patterns):
                if self._declared.setdefault(position, kind) is not kind:
                    raise ODTRError(
                        f'Column "{self.source.columns[position]}" is listed in more than one of '
                        "categorical, numeric and text. Keep it in one."
                    )

    def label(self, name: str) -> str | None:
        """The column's variable label, if the file has one."""
        return self.source.variable_labels.get(self.source.position(name))

    def column(self, name: str, kind: Kind) -> pd.Series:
        """The column as it was declared, or else as `kind`."""
        return self.read(name, self._declared.get(self.source.position(name), kind))

    def read(self, name: str, kind: Kind) -> pd.Series:
        """The column as `kind`, whatever was declared."""
        position = self.source.position(name)
        cells, missing = self.source.cells(position), list(self._missing_in(position))
        if kind in _KEEP_NUMBERS and position not in self.source.value_labels:
            values = self.source.notation.plain_decimals(cells)
            if values is not None:
                values = np.where(stand_for(values, missing), np.nan, values)
                return self._labelled(pd.Series(values, index=self._lines, name=name), [name])
        series = kind(Column(self.source, name, cells, missing))
        return self._labelled(series.rename(name).set_axis(self._lines), [name])

    def _labelled(self, values: Any, names: Iterable[str]) -> Any:
        values.attrs["labels"] = _Labels({n: label for n in names if (label := self.label(n))})
        return values

    def _column_of(self, source: Source, name: str) -> Column:
        position = source.position(name)
        return Column(source, name, source.cells(position), list(self._missing_in(position)))

    def _missing_in(self, position: int) -> Iterator[str]:
        """The missing values of one column: "99" is for all, and "age=99" for one."""
        for entry in self._missing_values:
            column, equals, value = entry.partition("=")
            # A mistyped column is reported, since its code would otherwise pass as a measurement.
            if not (equals and (self.source.has(column) or is_number(tidy(value)))):
                yield tidy(entry)
            elif self.source.position(column) == position:
                yield tidy(value)

    def value_labels(self, name: str) -> dict[str, str]:
        """The file's label for each code of the column, whether or not the code occurs."""
        labels = self.source.value_labels.get(self.source.position(name), {})
        return {tidy(spelled(code)): tidy(label) for code, label in labels.items()}

    def as_it_stands(self, name: str) -> pd.Series:
        return self.read(name, Column.text)

    def among(self, name: str, levels: Sequence[Any]) -> pd.Series:
        """Its labels, spelled as in `levels`."""
        return self.read(name, partial(kinds.among, levels=levels))

    def frame(self, names: Iterable[str], kind: Kind) -> pd.DataFrame:
        frame = pd.DataFrame({name: self.column(name, kind) for name in names})
        return self._labelled(frame, frame.columns)


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] = ("*",),
    where: Conditions = None,
    categorical: Sequence[str] = (),
    numeric: Sequence[str] = (),
    text: Sequence[str] = (),
    missing_values: Sequence[str | float] = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
    skip_lines: Sequence[int] = (),
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a text, Excel, R, Stata, SPSS, SAS or Parquet file as people save it.

    The table's `attrs["labels"]` holds the variable labels, by column.

    Args:
        columns: The columns to read; only these are checked. Here and below, `*` and `?` are
            wildcards, and case and padding do not matter.
        where: Conditions that a row must meet: "PARAMCD=TTDE", ["AGE>=65", "SEX!=M"], or
            {"VISIT": [1, 2]}. Their columns need not be among `columns`.
        categorical: Columns of codes, read as categories.
        numeric: Columns read as numbers despite leading zeros or value labels.
        text: Columns kept as they stand, where NA is a label and case matters.
        missing_values: Further values that mean missing: "-99" anywhere, or "age=99".
        encoding, separator, decimal: Worked out from the file unless given.
        header_line: The line that names the columns, counted from 1.
        skip_lines: Lines that are not data, such as a row of units.
        sheet: The sheet of a workbook, or the table of an R or SAS transport file, among several.

    Raises:
        ODTRError: If the file is damaged or ambiguous; the message names the setting to give.
    """
    options = FileOptions(
        missing_values=_listed(missing_values),
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_line=header_line,
        skip_lines=tuple(skip_lines),
        sheet=sheet,
    )
    table = Table(path, options, _listed(categorical), _listed(numeric), _listed(text), where)
    frame = table.frame(table.source.select(_listed(columns)), kinds.unspecified)
    return frame.reset_index(drop=True)


def _listed(values: Sequence[str | float] | float) -> tuple[str, ...]:
    """One value alone is a list of one, not of its letters."""
    return tuple(map(spelled, [values] if isinstance(values, str | int | float) else values))

"""The public function that reads a whole table."""

import os
from collections.abc import Sequence

import pandas as pd

from odtr_core.data.conditions import Conditions
from odtr_core.data.reading import kinds
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.table import Table
from odtr_core.data.reading.words import spelled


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

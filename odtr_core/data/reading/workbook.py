"""Excel workbooks."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.data.reading.grid import SUMMARY, Grid
from odtr_core.data.reading.limits import check_shape
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.stored import choose_table, library
from odtr_core.data.reading.words import spelled
from odtr_core.data.reading.worksheet_xml import check_size, uncalculated
from odtr_core.errors import ODTRError, counted, warn

_MEAN_MISSING = ("#N/A", "#NULL!")


def read_workbook(path: Path, options: FileOptions) -> Source:
    calamine = library("python_calamine", "python-calamine", "Excel")
    check_size(path, None)
    with path.open("rb") as stream:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    sheet = _choose_sheet(calamine, book, path, options.sheet)
    check_shape(path.name, sheet.height, sheet.width)
    left = (sheet.start or (0, 0))[1]
    rows, errors = _rows(calamine, sheet, options.decimal or ".")
    formulas = uncalculated(path, sheet.name)
    if formulas and not rows:
        raise _no_saved_value(f'"{path.name}"', formulas[0][0])
    unsaved: dict[int, set[int]] = {}
    for row, column in formulas:
        if 0 <= column - left < sheet.width:
            unsaved.setdefault(column - left, set()).add(row)
            rows += [[""] * sheet.width] * (row + 1 - len(rows))
            # It stands in for the value, so that the row is taken for data or for a total.
            rows[row] = [*rows[row][: column - left], "0", *rows[row][column - left + 1 :]]
    _fill_merged(rows, _merged(calamine, sheet, left), options.header_line)
    grid = Grid(path.name, np.arange(1, len(rows) + 1), rows.__getitem__, options)
    names, body = grid.find_table(np.array([bool("".join(row).strip()) for row in rows], bool))
    data_rows = set(body.tolist())

    def cells(place: int) -> pd.Series:
        column = f'Column "{names[place] or place + 1}" of "{path.name}"'
        if unsaved_rows := data_rows.intersection(unsaved.get(place, ())):
            raise _no_saved_value(column, min(unsaved_rows))
        if failed := sorted(data_rows.intersection(errors.get(place, ()))):
            warn(
                f"{column} shows an error such as {errors[place][failed[0]]} in "
                f"{counted(len(failed), 'cell')}, read as missing. Mend the formulas.",
                private=f"The first is in row {failed[0] + 1}.",
            )
        return pd.Series([rows[row][place] for row in body.tolist()], dtype=object)

    return grid.source(names, body, grid.notation(names, body), cache(cells))


def _no_saved_value(place: str, row: int) -> ODTRError:
    return ODTRError(
        f"{place} has a formula with no saved value, first in row {row + 1}. Open the workbook in "
        "Excel, let it calculate, and save it."
    )


def _rows(
    calamine: Any, sheet: Any, decimal: str
) -> tuple[list[list[str]], dict[int, dict[int, str]]]:
    """The text of each row from the sheet's first, and the errors by column and row."""
    rows: list[list[str]] = []
    errors: dict[int, dict[int, str]] = {}
    blank = [""] * sheet.width  # One list for all, as a far cell makes a million of them.
    for cells in sheet.iter_rows(preserve_errors=True) if sheet.height else ():
        if cells == blank:
            rows.append(blank)
            continue
        for place, cell in enumerate(cells):
            if isinstance(cell, calamine.CellError):
                cells[place] = ""
                if cell.value not in _MEAN_MISSING:
                    errors.setdefault(place, {})[len(rows)] = cell.value
        rows.append([_cell_text(cell, decimal) for cell in cells])
    return rows, errors


def _merged(calamine: Any, sheet: Any, left: int) -> list[tuple[range, range]]:
    try:
        corners = sheet.merged_cell_ranges
    except calamine.MergedCellsNotSupported:
        return []
    return [
        (range(first[0], last[0] + 1), range(first[1] - left, last[1] - left + 1))
        for first, last in corners
    ]


def _cell_text(cell: Any, decimal: str) -> str:
    """A number gets the mark of the text around it, lest 1.234 be read as thousands."""
    text = spelled(cell)
    return text.replace(".", decimal) if isinstance(cell, float) else text.replace("\0", "")


def _fill_merged(
    grid: list[list[str]], merged: list[tuple[range, range]], header_line: int | None
) -> None:
    """Give every cell of a merged block the value that only its first one stores.

    A title, a note, a heading or a total is not spread sideways, where it would pass for data. A
    row with nothing of its own stays empty, or a person who takes two rows would count twice.
    """
    if not (merged and grid):
        return
    own = [sum(map(bool, row)) for row in grid]
    blocks = [
        (
            grid[rows[0]][columns[0]],
            [at for at in rows[: len(grid) - rows[0]] if own[at]],
            columns,
        )
        for rows, columns in merged
        if 0 <= rows[0] < len(grid) and 0 <= columns[0] < len(grid[0])
    ]
    for value, rows, columns in blocks:
        for row in rows:
            grid[row][columns[0]] = value
    filled = [sum(map(bool, row)) for row in grid]
    body = header_line or filled.index(max(filled)) + 1
    for value, rows, columns in blocks:
        for row in rows:
            if row >= body and filled[row] > 1 and not SUMMARY.fullmatch(value.strip()):
                span = slice(columns.start, columns.stop)
                grid[row][span] = [value] * len(grid[row][span])


def _choose_sheet(calamine: Any, book: Any, path: Path, wanted: str | None) -> Any:
    def load(title: str) -> Any:
        check_size(path, title)
        try:
            return book.get_sheet_by_name(title, load_merged_cells=True)
        except calamine.MergedCellsNotSupported:  # OpenDocument.
            return book.get_sheet_by_name(title, load_merged_cells=False)

    titles = book.sheet_names
    if wanted is None:
        visible = [
            about.name
            for about in book.sheets_metadata
            if about.visible == calamine.SheetVisibleEnum.Visible
            and about.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        if len(visible) == 1:
            return load(visible[0])
        try:
            sheets = list(map(load, visible))
        except ODTRError:  # One is too large to look at, but another may be the one wanted.
            sheets = []
        filled = [sheet for sheet in sheets if sheet.height > 1]
        tables = [sheet for sheet in filled if sheet.width > 1] or filled or sheets[:1]
        if len(tables) == 1:
            return tables[0]
    return load(titles[choose_table(path.name, titles, wanted, "sheet")])

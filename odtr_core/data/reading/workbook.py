"""Excel workbooks."""

from pathlib import Path
from typing import Any

from odtr_core.data.reading.grid import SUMMARY, from_rows
from odtr_core.data.reading.limits import check_shape
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.stored import choose_table, library
from odtr_core.data.reading.words import spelled
from odtr_core.data.reading.worksheet_xml import check_size, warn_of_failed_formulas
from odtr_core.errors import ODTRError


def read_workbook(path: Path, options: FileOptions) -> Source:
    calamine = library("python_calamine", "python-calamine", "Excel")
    check_size(path, None)
    with path.open("rb") as stream:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    sheet = _choose_sheet(calamine, book, path, options.sheet)
    check_shape(path.name, sheet.height, sheet.width)
    warn_of_failed_formulas(path, sheet.name)
    top, left = sheet.start or (0, 0)
    grid = [[_cell_text(cell, options.decimal or ".") for cell in row] for row in sheet.to_python()]
    try:
        corners = sheet.merged_cell_ranges
    except calamine.MergedCellsNotSupported:
        corners = []
    merged = [
        (range(first[0] - top, last[0] - top + 1), range(first[1] - left, last[1] - left + 1))
        for first, last in corners
    ]
    _fill_merged(grid, merged, options.header_line and options.header_line - top)
    return from_rows(enumerate(grid, start=top + 1), path.name, options, separator=None)


def _cell_text(cell: Any, decimal: str) -> str:
    """A number gets the mark of the text around it, lest 1.234 be read as thousands."""
    return spelled(cell).replace(*((".", decimal) if isinstance(cell, float) else ("\0", "")))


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

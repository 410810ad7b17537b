"""Excel workbooks."""

import re
import zipfile
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from odtr_core.data.reading.grid import from_rows
from odtr_core.data.reading.limits import check_bytes, check_shape
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import folded, spelled
from odtr_core.errors import ODTRError, quoted, suggestion, warn

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')
_ERROR_CELL = re.compile(rb"<v>(#(?:DIV/0!|NAME\?|NUM!|REF!|VALUE!))</v>")
_BLOCK = 1 << 22


def read_workbook(calamine: ModuleType, path: Path, options: FileOptions) -> Source:
    _check_archive(path)
    with path.open("rb") as stream:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    sheet = _choose_sheet(calamine, book, path.name, options.sheet)
    check_shape(path.name, sheet.height, sheet.width)
    top = sheet.start[0] if sheet.start else 0
    rows = (
        (line, [_cell_text(cell, options.decimal or ".") for cell in cells])
        for line, cells in enumerate(sheet.to_python(), start=top + 1)
    )
    return from_rows(rows, path.name, options, separator=None)


def _cell_text(cell: Any, decimal: str) -> str:
    """A number gets the mark of the text around it, lest 1.234 be read as thousands."""
    return spelled(cell).replace(*((".", decimal) if isinstance(cell, float) else ("\0", "")))


def _check_archive(path: Path) -> None:
    """The library builds a sheet's whole rectangle, so its size is checked first."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        check_bytes(path.name, sum(entry.file_size for entry in archive.infolist()))
        for entry in archive.namelist():
            if entry.startswith("xl/worksheets/"):
                with archive.open(entry) as stream:
                    _check_sheet(stream, path.name)


def _check_sheet(stream: IO[bytes], name: str) -> None:
    block = stream.read(_BLOCK)
    if corner := _DIMENSION.search(block):
        letters = enumerate(reversed(corner[1]))
        width = sum(26**place * (letter - 64) for place, letter in letters)
        check_shape(name, int(corner[2]), width)
    # The library gives a failed formula as an empty cell.
    while not (error := _ERROR_CELL.search(block)) and (more := stream.read(_BLOCK)):
        block = block[-20:] + more
    if error:
        warn(
            f'"{name}" has cells that show an error, such as {error[1].decode()}. Any in the '
            "columns used were read as missing. Mend their formulas."
        )


def _choose_sheet(calamine: ModuleType, book: Any, name: str, wanted: str | None) -> Any:
    if wanted is not None:
        for title in book.sheet_names:
            if folded(title) == folded(wanted):
                return book.get_sheet_by_name(title)
        raise ODTRError(f'"{name}" has no sheet "{wanted}". {suggestion(wanted, book.sheet_names)}')
    sheets = [
        book.get_sheet_by_name(about.name)
        for about in book.sheets_metadata
        if about.visible == calamine.SheetVisibleEnum.Visible
        and about.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    filled = [sheet for sheet in sheets if sheet.height > 1]
    tables = [sheet for sheet in filled if sheet.width > 1] or filled or sheets[:1]
    if len(tables) != 1:
        raise ODTRError(
            f'"{name}" has the sheets {quoted(book.sheet_names)}. '
            f"Name the one with the data as {option('sheet')}."
        )
    return tables[0]

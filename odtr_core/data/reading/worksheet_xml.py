"""Two guards on an .xlsx sheet, which only its XML allows.

calamine builds a sheet's whole rectangle, at 32 bytes a cell, so that one far cell can exhaust
the memory. And it gives a formula that was never calculated as an empty cell.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from odtr_core.data.reading import limits
from odtr_core.errors import ODTRError

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')
_CELL = rb'<(?:\w+:)?c (?P<attributes>[^>]*?\br="(?P<letters>[A-Z]{1,3})(?P<row>\d{1,9})"[^>]*)'
_FILLED_CELL = re.compile(_CELL + rb"(?<!/)>\s*<(?!/)")
_FORMULA = re.compile(
    _CELL
    + rb">\s*<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v\b[^>]*>(?P<value>[^<]*))?"
)
_BLOCK = 1 << 22
_MOST_CELLS = 100_000_000  # calamine's own limit, whose error does not name the cell.
_UNREAD = ("xl/worksheets/", "xl/media/", "xl/pivotCache/", "xl/embeddings/")


def check_size(path: Path, title: str | None) -> None:
    """Of one sheet, or of what all share."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        own = _part(archive, title) if title else None
        read = [
            e for e in archive.infolist() if e.filename == own or not e.filename.startswith(_UNREAD)
        ]
        limits.check_bytes(path.name, sum(entry.file_size for entry in read))
        corner = _DIMENSION.search(next(_blocks(archive, own), b""))
        if corner and int(corner[2]) * _column(corner[1]) <= _MOST_CELLS:
            return
        # The stated size takes in cells that are only formatted.
        lowest = rightmost = (b"A", 1)
        for block in _blocks(archive, own):
            cells = [(letters, int(row)) for _, letters, row in _FILLED_CELL.findall(block)]
            lowest = max([lowest, *cells], key=lambda cell: cell[1])
            rightmost = max([rightmost, *cells], key=lambda cell: (len(cell[0]), cell[0]))
            if lowest[1] * _column(rightmost[0]) > _MOST_CELLS:
                far = dict.fromkeys(f"{cell[0].decode()}{cell[1]}" for cell in (lowest, rightmost))
                raise ODTRError(
                    f'The sheet "{title}" of "{path.name}" reaches to {" and ".join(far)}, and so '
                    f"spans more than {_MOST_CELLS:,} cells, which is the limit. Delete any "
                    "stray cell there, or copy only the table to a new workbook."
                )


def uncalculated(path: Path, title: str) -> list[tuple[int, int]]:
    """The row and column, counted from 0, of each formula that has no saved value."""
    if not zipfile.is_zipfile(path):
        return []
    empty, zeros, others = [], [], 0
    with zipfile.ZipFile(path) as archive:
        for block in _blocks(archive, _part(archive, title)):
            for cell in _FORMULA.finditer(block) if b"<f" in block or b":f" in block else ():
                place = int(cell["row"]) - 1, _column(cell["letters"]) - 1
                is_text = cell["value"] is not None and b'"str"' in cell["attributes"]
                if not (cell["value"] or is_text):
                    empty.append(place)
                elif cell["value"] == b"0":
                    zeros.append(place)
                else:
                    others += 1
        # XlsxWriter saves 0 for every formula, and asks Excel to calculate them on loading.
        if zeros and not others and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml"):
            return empty + zeros
    return empty


def _part(archive: zipfile.ZipFile, title: str) -> str | None:
    """The entry that holds this sheet. Other kinds of workbook, such as .xlsb, have none."""
    try:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except KeyError:
        return None
    about = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    ids = [value for key, value in about.items() if key.endswith("}id")]
    target = next(link.get("Target", "") for link in links if link.get("Id") in ids)
    wanted = posixpath.normpath(posixpath.join("/xl", target))[1:].lower()
    return next((entry for entry in archive.namelist() if entry.lower() == wanted), None)


def _blocks(archive: zipfile.ZipFile, part: str | None) -> Iterator[bytes]:
    """Each ends with a whole row."""
    if part:
        with archive.open(part) as stream:
            rest = b""
            while more := stream.read(_BLOCK):
                block, _, rest = (rest + more).rpartition(b"row>")
                yield block


def _column(letters: bytes) -> int:
    return sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))

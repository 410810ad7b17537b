"""What only the XML inside an .xlsx file tells: a sheet's size, and its failed formulas."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from odtr_core.data.reading.limits import check_bytes, check_shape
from odtr_core.errors import ODTRError, warn

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>\s*<(?!/)')
_ERROR_CELL = re.compile(rb"<v>(#(?:DIV/0!|NAME\?|NUM!|REF!|VALUE!))</v>")
_BLOCK = 1 << 22
_OVERLAP = 200
_UNREAD = ("xl/worksheets/", "xl/media/", "xl/pivotCache/", "xl/embeddings/")


def check_size(path: Path, title: str | None) -> None:
    """Of one sheet, or of what all share. The library builds a sheet's whole rectangle."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        own = _parts(archive, title) if title else []
        read = [
            e for e in archive.infolist() if e.filename in own or not e.filename.startswith(_UNREAD)
        ]
        check_bytes(path.name, sum(entry.file_size for entry in read))
        for part in own:
            corner = _DIMENSION.search(next(_blocks(archive, part), b""))
            try:
                _check_corner(path.name, [corner.groups()] if corner else [])
            except ODTRError:
                # The stated size takes in cells that are only formatted.
                blocks = _blocks(archive, part)
                _check_corner(path.name, [c for each in blocks for c in _FILLED_CELL.findall(each)])


def warn_of_failed_formulas(path: Path, title: str) -> None:
    """The library gives a failed formula as an empty cell."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        blocks = (block for part in _parts(archive, title) for block in _blocks(archive, part))
        error = next(filter(None, map(_ERROR_CELL.search, blocks)), None)
    if error:
        warn(
            f'"{path.name}" has cells that show an error, such as {error[1].decode()}. Any in the '
            "columns used were read as missing. Mend their formulas."
        )


def _parts(archive: zipfile.ZipFile, title: str) -> list[str]:
    """The entry that holds this sheet. If the workbook does not say, those of all sheets."""
    entries = archive.namelist()
    try:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return [entry for entry in entries if entry.startswith("xl/worksheets/")]
    about = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    ids = [value for key, value in about.items() if key.endswith("}id")]
    targets = [link.get("Target", "") for link in links if link.get("Id") in ids]
    paths = [posixpath.normpath(posixpath.join("/xl", target))[1:] for target in targets]
    return [entry for entry in entries if entry in paths]


def _blocks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    with archive.open(part) as stream:
        block = b""
        while more := stream.read(_BLOCK):
            yield (block := block[-_OVERLAP:] + more)


def _check_corner(name: str, cells: list[tuple[bytes, ...]]) -> None:
    """`cells` are places such as (b"AB", b"12")."""
    letters = max((cell[0] for cell in cells), key=lambda each: (len(each), each), default=b"")
    width = sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))
    check_shape(name, max((int(cell[1]) for cell in cells), default=0), width)

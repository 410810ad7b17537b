"""CSV, TSV and space-separated text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import attrs
import pandas as pd

from odtr_core.data.reading.decoding import best_encoding
from odtr_core.data.reading.grid import Row, from_rows
from odtr_core.data.reading.limits import check_shape
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.source import Source
from odtr_core.errors import ODTRError, warn

_SEPARATORS = "\t;|,"  # Ties go to the first: commas also stand inside values.
_DECLARATION = re.compile(r'"?sep=([^"\n])"?\s*', re.IGNORECASE)  # Excel's own convention.
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_SNIFFED_LINES = 200


def read_delimited(data: bytes, name: str, options: FileOptions) -> Source:
    check_shape(name, data.count(b"\n") - 1, 1)
    remedy = f"Save the file as UTF-8, or set {option('encoding')}."
    if len(_CONTROL.findall(data[:2000].decode("latin-1"))) > 20 and data[:2] not in _UTF16_MARKS:
        raise ODTRError(
            f'"{name}" is not a table in a format that odtr reads: text, Excel, R, Stata, SPSS, '
            "SAS or Parquet. Export it as one of those."
        )
    encoding, fault = best_encoding(data, name, remedy, options.encoding)
    # The module's limit is for the whole process, and would refuse a long note.
    usual_limit = csv.field_size_limit(2**31 - 1)
    try:
        source = _split(_lines(data, encoding), name, options, len(data))
    finally:
        csv.field_size_limit(usual_limit)
    return _refusing_undecoded(source, fault) if fault else source


def _refusing_undecoded(source: Source, fault: str) -> Source:
    """Bytes that could not be decoded stop only the columns that hold them."""

    def cells(position: int) -> pd.Series:
        column = source.cells(position)
        if _UNDECODED.search("".join(column)):
            raise ODTRError(fault)
        return column

    if _UNDECODED.search("".join(source.columns)):
        raise ODTRError(fault)
    return attrs.evolve(source, cells=cells)


def _split(lines: Iterator[str], name: str, options: FileOptions, size: int) -> Source:
    above = min((options.header_line or 1) - 1, size)
    head = list(islice(lines, above + _SNIFFED_LINES))
    separator = options.separator
    if head and (declared := _DECLARATION.fullmatch(head[0])):
        separator, head[0] = separator or declared[1], "\n"
    separator = separator or _find_separator(head[above:])
    return from_rows(_rows(chain(head, lines), name, separator), name, options, separator)


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    with io.TextIOWrapper(io.BytesIO(data), encoding, "surrogateescape", newline=None) as stream:
        for line in stream:
            # NUL pads fixed-width exports, and Ctrl-Z ends files from DOS.
            line = line.replace("\0", "").lstrip("\ufeff\x1a")
            yield "\n" if line.startswith("```") or not line.strip() else line


def _reader(lines: Iterable[str], separator: str, strict: bool) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    else:
        padded = re.compile(f'" +(?={re.escape(separator)}|$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_separator(head: list[str]) -> str:
    """The separator that gives the most lines one width."""
    lines = [line for line in head if line.strip()]

    def agreeing(separator: str) -> int:
        try:
            widths = Counter(len(cells) for cells in _reader(lines, separator, strict=False))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(_SEPARATORS, key=agreeing)
    if agreeing(best) <= len(lines) / 2 < agreeing(" "):
        return " "
    return best if agreeing(best) else ","


def _rows(lines: Iterable[str], name: str, separator: str) -> Iterator[Row]:
    reader = _reader(lines, separator, strict=True)
    line = 1
    try:
        for cells in reader:
            inner_lines = reader.line_num - line
            if inner_lines and "".join(cells).count(separator) >= inner_lines * len(cells) - 1 > 1:
                warn(
                    f'Lines {line} to {reader.line_num} of "{name}" are one row, since a quotation '
                    "mark opens in the first and closes in the last. If they are separate rows, "
                    "remove those marks."
                )
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ODTRError(
            f'Line {line} of "{name}" cannot be split into fields ({error}). Look for a quotation '
            f"mark that is not closed or not doubled, or set {option('separator')}."
        ) from None

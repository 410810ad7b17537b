"""CSV, TSV and space-separated text, whose columns pandas reads."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices
from odtr_core.data.reading.decoding import MARKING, undecodable
from odtr_core.data.reading.grid import Grid
from odtr_core.data.reading.limits import check_bytes, check_shape
from odtr_core.data.reading.numbers import TICKED, Notation, is_number, is_whole
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.records import Records, split
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import BLANKS, MISSING_WORDS
from odtr_core.errors import ODTRError, counted

Opener: TypeAlias = Callable[[], IO[bytes]]

_SEPARATORS = "\t;|,"  # Ties go to the first: commas also stand inside values.
_DECLARATION = re.compile(r'"?sep=([^"\n])"?\s*', re.IGNORECASE)  # Excel's own convention.
_CONTROL = re.compile(b"[\x01-\x08\x0e-\x19]")
_SNIFFED_LINES = 200
_BLOCK = 1 << 18
_LONGEST_SNIFFED = 1 << 21
_MOST_PASSES = 10
_FEW_CELLS = 10_000
_GAPS = [*BLANKS, "NaN", *MISSING_WORDS, *map(str.upper, MISSING_WORDS)]
# Before 3.1, pandas' default can get the last digit wrong.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT = {} if _IS_EXACT else {"float_precision": "round_trip"}


def read_delimited(opener: Opener, name: str, options: FileOptions, is_small: bool) -> Source:
    """Unless the file `is_small`, it is measured before any of it is held in memory."""
    # The module's limit is for the whole process, and would refuse a long note.
    usual_limit = csv.field_size_limit(2**31 - 1)
    try:
        if not options.encoding:
            _refuse_binary(opener, name)
        separator, width, is_declared = _sniffed(opener, name, options)
        if not is_small:
            deque(_blocks(opener, name, options.encoding, separator, width), maxlen=0)
        data = io.BytesIO()
        data.writelines(_blocks(opener, name, options.encoding, separator, width))
        if is_declared:
            options = attrs.evolve(options, skip_lines=(1, *options.skip_lines))
        return _source(Records(data.getvalue(), name, separator), name, options, separator)
    except UnicodeError:
        family = codecs.lookup(options.encoding or "").name
        raise ODTRError(
            f'"{name}" does not start with the mark of its byte order that {family} needs. Set '
            f"{option('encoding')} to {family}-le or {family}-be, if it is in either."
        ) from None
    finally:
        csv.field_size_limit(usual_limit)


def _text(opener: Opener, encoding: str | None) -> "io.TextIOWrapper[IO[bytes]]":
    return io.TextIOWrapper(opener(), encoding or "utf-8", MARKING)


def _refuse_binary(opener: Opener, name: str) -> None:
    with opener() as stream:
        start = stream.read(2000)
    # UTF-16 would pass for UTF-8 with a NUL beside each Latin letter, and lose all the others.
    if b"\0" in start[:2] or start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        raise undecodable("Line 1", name)
    if len(_CONTROL.findall(start)) > 20:
        raise ODTRError(
            f'"{name}" is not a table in a format that odtr reads: text, Excel, R, Stata, SPSS, '
            f"SAS or Parquet. Export it as one of those. If it is text, set {option('encoding')}."
        )


def _sniffed(opener: Opener, name: str, options: FileOptions) -> tuple[str, int, bool]:
    """The separator, the usual number of fields, and whether line 1 declares the separator."""
    with _text(opener, options.encoding) as stream:
        head = stream.read(_LONGEST_SNIFFED).lstrip("\ufeff").replace("\0", "")
    declared = _DECLARATION.fullmatch(head.partition("\n")[0])
    above = max((options.header_line or 1) - 1, bool(declared))
    filled = list(filter(str.strip, head.split("\n")[above:]))
    uncommented = [line for line in filled if not line.startswith(("#", "```"))]
    lines = (uncommented or filled)[:_SNIFFED_LINES]
    separator = options.separator or (declared[1] if declared else _find_separator(lines))
    widths = Counter(map(len, split(lines, separator)))
    return separator, max(widths, key=widths.__getitem__, default=1), bool(declared)


def _find_separator(lines: list[str]) -> str:
    """The separator that gives the most lines one width."""

    def agreeing(separator: str) -> int:
        if not any(separator in line for line in lines):
            return 0
        widths = Counter(map(len, split(lines, separator)))
        return max((count for width, count in widths.items() if width > 1), default=0)

    counts = {separator: agreeing(separator) for separator in _SEPARATORS}
    best = max(counts, key=counts.__getitem__)
    if counts[best] <= len(lines) / 2 < agreeing(" "):
        return " "
    return best if counts[best] else ","


def _blocks(
    opener: Opener, name: str, encoding: str | None, separator: str, width: int
) -> Iterator[bytes]:
    """The text as UTF-8 with line feeds. It stops as soon as the file is past a limit."""
    lines = fields = 0
    with _text(opener, encoding) as stream:
        text = stream.read(_BLOCK).lstrip("\ufeff")
        while text:
            block = text.encode().replace(b"\0", b"")  # NUL pads fixed-width exports.
            codes = np.frombuffer(block, np.uint8)
            lines += int(np.count_nonzero(codes == ord("\n")))
            fields += int(np.count_nonzero(codes == separator.encode()[-1]))
            check_bytes(name, stream.buffer.tell())
            # Notes that run over several lines make the rows fewer than the lines.
            check_shape(name, lines - 1, min(width, 1 + fields // max(lines, 1)))
            yield block
            text = stream.read(_BLOCK)
    yield b"\n"


def _source(records: Records, name: str, options: FileOptions, separator: str) -> Source:
    check_shape(name, 1, int(records.widths.max()))
    grid = Grid(name, records.lines, records.cells, options, separator)
    names, rows = grid.find_table(~records.blank())
    _check_widths(records, rows, name, len(names))
    notation = grid.notation(names, rows)
    columns = _Columns(records, rows, notation)
    return grid.source(names, rows, notation, columns.cells, columns.numbers, columns.fetch)


def _check_widths(records: Records, rows: Indices, name: str, width: int) -> None:
    """Each row must have the header's fields. Further ones may be empty."""
    for row in rows[records.widths[rows] != width]:
        cells = records.cells(row)
        if len(cells) < width or "".join(cells[width:]).strip():
            raise ODTRError(
                f'Line {records.lines[row]} of "{name}" has {counted(len(cells), "field")}, but '
                f"the header has {width}. Mend the line (a value that holds the separator needs "
                f"quotes), or set {option('separator')}, {option('header_line')} or "
                f"{option('skip_lines')}."
            )


class _Columns:
    """The columns of the data rows, each read when it is first asked for."""

    def __init__(self, records: Records, rows: Indices, notation: Notation) -> None:
        self._records, self._rows, self._samples = records, rows, notation.samples
        self._decimal = notation.settled_mark
        self._texts: dict[int, pd.Series] = {}
        self._numbers: dict[int, pd.Series | None] = {}
        self._passes = 0

    def cells(self, place: int) -> pd.Series:
        if place not in self._texts:
            places = self._with_the_rest([place], self._texts)
            self._texts |= self._read(places, dtype=str, na_filter=False)
        return self._texts[place]

    def numbers(self, place: int) -> pd.Series | None:
        """The column, if it holds only plainly written numbers and gaps."""
        self.fetch([place])
        return self._numbers[place]

    def fetch(self, places: Iterable[int]) -> None:
        """Read these together: as numbers where nothing is lost by that, and else as text."""
        if not (new := [at for at in places if at not in self._numbers]):
            return
        new = self._with_the_rest(new, self._numbers)
        gaps = {at: _GAPS for at in new if self._starts_with_numbers(at)}
        # With a mark that no file has, a number with a point or a comma is left as text.
        read = self._read(new, na_values=gaps, decimal=self._decimal or "\x01", **_EXACT)
        plain = {at: read[at] for at in gaps if read[at].dtype.kind in "if"}
        codes = self._with_leading_zeros([at for at in plain if is_whole(plain[at].to_numpy())])
        self._numbers |= {at: None if at in codes else plain.get(at) for at in new}
        texts = {at for at in new if at not in gaps and isinstance(read[at].dtype, pd.StringDtype)}
        self._texts |= {at: read[at] for at in texts}
        others = [at for at in new if self._numbers[at] is None and at not in self._texts]
        self._texts |= self._read(others, dtype=str, na_filter=False)

    def _with_leading_zeros(self, places: list[int]) -> set[int]:
        """They make whole numbers codes, and pandas drops them."""
        if not (places and self._records.has_leading_zeros()):
            return set()
        starts = self._read(places, dtype="S2", na_filter=False, skipinitialspace=True)
        # Padding within quotation marks could hide a zero.
        doubtful = [f"0{digit}".encode() for digit in range(10)] + [b" 0", b"  "]
        pairs = np.array(doubtful).view(np.uint16)
        return {
            at
            for at in places
            if np.isin(np.asarray(starts[at], "S2").view(np.uint16), pairs).any()
        }

    def _with_the_rest(self, places: list[int], known: dict[int, Any]) -> list[int]:
        """A pass for each column of a wide file would take quadratic time, and slow a small one."""
        self._passes += 1
        if self._passes <= _MOST_PASSES and len(self._rows) * len(self._samples) > _FEW_CELLS:
            return places
        return [at for at in range(len(self._samples)) if at not in known]

    def _starts_with_numbers(self, place: int) -> bool:
        sample = self._samples[place]
        could_be_ticked = self._decimal == "," and all(map(TICKED.fullmatch, sample))
        return all(map(is_number, sample[:5])) and not could_be_ticked

    def _read(self, places: list[int], **settings: Any) -> dict[int, pd.Series]:
        if not places:
            return {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # They are read again, as text.
            frame = pd.read_csv(
                self._records.stream(self._rows),
                nrows=len(self._rows),
                sep=self._records.separator,
                header=None,
                usecols=places,
                keep_default_na=False,
                skip_blank_lines=False,
                **settings,
            )
        return dict(frame.items())

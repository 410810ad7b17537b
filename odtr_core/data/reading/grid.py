"""Finding the table among the rows of a text file or a sheet: its header, and what is not data."""

import re
from collections.abc import Callable, Iterable
from itertools import dropwhile, islice
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.reading.decoding import UNDECODED, undecodable
from odtr_core.data.reading.numbers import Notation, is_number
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import is_missing, tidy
from odtr_core.errors import ODTRError, warn

Rows: TypeAlias = list[list[str]]

_HEAD = 60  # Rows searched for the header.
_FOOT = 10  # Rows searched for totals and notes.
_SAMPLED_ROWS, _SAMPLED_CELLS = 200, 100_000
SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


@attrs.frozen
class Grid:
    """`row` gives the cells of the row that stands at each of `lines`."""

    name: str
    lines: Indices
    row: Callable[[int], list[str]]
    options: FileOptions
    separator: str | None = None  # A sheet has none.

    @property
    def unit(self) -> str:
        return "line" if self.separator else "row"

    def find_table(self, is_filled: Mask) -> tuple[list[str], Indices]:
        """The names of the columns, and the rows of data."""
        is_kept = is_filled & (self.lines >= (self.options.header_line or 0))
        rows = np.flatnonzero(is_kept & ~np.isin(self.lines, self.options.skip_lines))
        if not len(rows):
            raise ODTRError(
                f'"{self.name}" is empty. Check the export, and which file or line you named.'
            )
        start = 0 if self.options.header_line else self._find_header(rows)
        header, *body = map(self.row, rows[start : start + _HEAD])
        if UNDECODED in "".join(header):
            raise undecodable(f"{self.unit.capitalize()} {self.lines[rows[start]]}", self.name)
        if not body:
            raise ODTRError(f'"{self.name}" has a header but no rows of data. Check the export.')
        names = [" ".join(tidy(cell).split()) for cell in header]
        if self.separator in (" ", "\t", ";") and _has_row_names(names, body):
            names.insert(0, "")
        while not names[-1] and len(names) > max(1, *map(len, body)):
            names.pop()
        return names, self._without_footer(rows[start + 1 :], _filled(names))

    def notation(self, names: list[str], rows: Indices) -> Notation:
        count = min(_SAMPLED_ROWS, max(_SAMPLED_CELLS // len(names), 20))
        columns = islice(zip(*map(self.row, rows[:count]), strict=False), len(names))
        samples = [[word for word in map(tidy, cells) if not is_missing(word)] for cells in columns]
        return Notation(self.options.decimal, self.separator, samples)

    def source(
        self,
        names: list[str],
        rows: Indices,
        notation: Notation,
        cells: Callable[[int], pd.Series],
        numbers: Callable[[int], pd.Series | None] = lambda place: None,
        fetch: Callable[[Iterable[int]], None] = lambda places: None,
    ) -> Source:
        """It leaves out the columns that have neither a name nor a value."""
        kept = [
            at
            for at, name in enumerate(names)
            if name or notation.samples[at] or _filled(cells(at).unique())
        ]
        return Source(
            self.name,
            [names[at] or f"column {at + 1}" for at in kept],
            lambda position: cells(kept[position]),
            self.lines[rows],
            self.unit,
            notation,
            numbers=lambda position: numbers(kept[position]),
            fetch=lambda positions: fetch([kept[position] for position in positions]),
            has_types=False,
            unnamed=frozenset(position for position, at in enumerate(kept) if not names[at]),
        )

    def _find_header(self, rows: Indices) -> int:
        uncommented = dropwhile(lambda at: self.row(rows[at])[0].startswith("#"), range(len(rows)))
        start = next(uncommented, 0)
        head = list(map(self.row, rows[start : start + _HEAD]))
        # A header may itself start with #, as in "# of visits".
        if not (start and _is_header(head, _header_among(head))):
            start, head = 0, list(map(self.row, rows[:_HEAD]))
        start += _header_among(head)
        line, header = self.lines[rows[start]], self.row(rows[start])
        if sum(is_number(tidy(cell)) for cell in header) > _filled(header) / 2:
            raise ODTRError(
                f'{self.unit.capitalize()} {line} of "{self.name}" should name the columns, but '
                f"holds numbers. Add a header, or give its {self.unit} as {option('header_line')}."
            )
        if start:
            warn(
                f'The header of "{self.name}" was found in {self.unit} {line}, and what stands '
                f"above it was passed over. Set {option('header_line')} if that is wrong."
            )
        return start

    def _without_footer(self, rows: Indices, width: int) -> Indices:
        first = max(len(rows) - _FOOT, 0)
        end, body = len(rows), self.row(rows[first])
        while end > first + 1 and _is_footer(self.row(rows[end - 1]), body, width):
            end -= 1
        for row in rows[end:]:
            place = f"{self.unit.capitalize()} {self.lines[row]}"
            words = " ".join(self.row(row)).strip()[:40]
            warn(
                f'"{self.name}" has a row below its table, which was passed over.',
                private=f'{place} ("{words}") is a total or a note.',
            )
        return rows[:end]


def _filled(cells: Iterable[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _could_be_header(cells: list[str]) -> bool:
    words = [word for word in map(tidy, cells) if word]
    return len(set(words)) == len(words) and not any(
        is_number(word) or is_missing(word) for word in words
    )


def _is_header(head: Rows, at: int) -> bool:
    """Whether this row has names, and one of them stands above numbers."""
    named = [place for place, cell in enumerate(head[at]) if cell.strip()]
    below = (row[place] for row in head[at + 1 :] for place in named if place < len(row))
    return _could_be_header(head[at]) and any(is_number(tidy(cell)) for cell in below)


def _header_among(head: Rows) -> int:
    """The first row that is about as full as the table, unless a row of names follows it."""
    fills = list(map(_filled, head))
    most = max(fills)
    start = next(at for at, fill in enumerate(fills) if fill >= (most + 1) // 2 + (most == 2))
    if fills[start] == most and _could_be_header(head[start]):
        return start
    fullest = fills.index(most, start + (fills[start] == most and most in fills[start + 1 :]))
    return fullest if _is_header(head, fullest) else start


def _has_row_names(names: list[str], body: Rows) -> bool:
    """Whether the header leaves the first column out, as R's write.table does."""
    return (
        all(len(cells) == len(names) + 1 for cells in body)
        and any(cells[-1].strip() for cells in body)
        and len({cells[0] for cells in body}) == len(body)
    )


def _is_footer(cells: list[str], body: list[str], width: int) -> bool:
    words = [word for word in map(tidy, cells) if word]
    if len(words) == 1 and _filled(body) > 1 and width > 2:
        return " " in words[0] or bool(SUMMARY.fullmatch(words[0]))
    # A total leaves the text columns empty, or stands where the rows above have numbers.
    return (
        len(words) > 1
        and bool(SUMMARY.fullmatch(words[0]))
        and words[0] == tidy(cells[0])
        and all(map(is_number, words[1:]))
        and (len(words) < _filled(body) or is_number(tidy(body[0])) or "total" in words[0].lower())
    )

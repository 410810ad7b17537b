"""Finding the table in rows of text: its header, its body, and what stands around them."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeAlias

import pandas as pd

from odtr_core.data.reading.limits import check_shape
from odtr_core.data.reading.numbers import Notation, is_number
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import is_missing, tidy
from odtr_core.errors import ODTRError, counted, warn

Row: TypeAlias = tuple[int, list[str]]  # Line number, and cells.

_HEAD = 60  # Rows searched for the header.
_FOOT = 10  # Rows searched for totals and notes.
_CHUNK_CELLS = 200_000
SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def from_rows(
    rows: Iterable[Row], name: str, options: FileOptions, separator: str | None
) -> Source:
    """The table among `rows`. A spreadsheet has no `separator`."""
    unit = "line" if separator else "row"
    skipped = set(options.skip_lines)
    filled = (
        (line, cells)
        for line, cells in rows
        # A lone "" is how a table of one column writes a missing value.
        if (any(map(str.strip, cells)) or (separator and cells == [""]))
        and line not in skipped
        and line >= (options.header_line or 0)
    )
    head = list(islice(filled, _HEAD))
    if not head:
        raise ODTRError(f'"{name}" is empty. Check the export, and which file or line you named.')
    check_shape(name, 1, max(len(cells) for _, cells in head))
    start = 0 if options.header_line else _find_header(head, name, unit)
    names = [" ".join(tidy(cell).split()) for cell in head[start][1]]
    body = head[start + 1 :]
    if separator in (" ", "\t", ";") and _has_row_names(names, body):
        names.insert(0, "")
    while separator and not names[-1] and len(names) > 1 and _all_shorter(body, len(names)):
        names.pop()

    table = _without_footer(chain(body, filled), name, unit, _filled(names))
    packed, lines = _pack(_aligned(table, name, len(names)), name, len(names))
    if not lines:
        raise ODTRError(f'"{name}" has a header but no rows of data. Check the export.')
    kept = [at for at in range(len(names)) if names[at] or any(c.strip("\0 ") for c in packed[at])]

    def cells(position: int) -> pd.Series:
        return pd.Series("\0".join(packed[kept[position]]).split("\0"), dtype=object)

    firsts = (map(tidy, packed[at][0].split("\0", 200)[:200]) for at in kept)
    samples = [[word for word in words if not is_missing(word)] for words in firsts]
    columns = [names[at] or f"column {at + 1}" for at in kept]
    notation = Notation(options.decimal, separator, samples)
    unnamed = frozenset(position for position, at in enumerate(kept) if not names[at])
    return Source(name, columns, cells, lines, unit, notation, unnamed=unnamed)


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _could_be_header(cells: list[str]) -> bool:
    words = [word for word in map(tidy, cells) if word]
    return len(set(words)) == len(words) and not any(
        is_number(word) or is_missing(word) for word in words
    )


def _find_header(head: list[Row], name: str, unit: str) -> int:
    """The first row that is about as full as the table, unless a row of names follows it."""
    fills = [_filled(cells) for _, cells in head]
    most = max(fills)
    start = next(at for at, fill in enumerate(fills) if fill >= (most + 1) // 2 + (most == 2))
    if fills[start] < most or not _could_be_header(head[start][1]):
        fullest = fills.index(most, start + (fills[start] == most and most in fills[start + 1 :]))
        has_numbers = any(is_number(tidy(c)) for _, row in head[fullest + 1 :] for c in row)
        if has_numbers and _could_be_header(head[fullest][1]):
            start = fullest
    line, header = head[start]
    if sum(is_number(tidy(cell)) for cell in header) > fills[start] / 2:
        raise ODTRError(
            f'{unit.capitalize()} {line} of "{name}" should name the columns, but holds numbers. '
            f"Add a header, or give its {unit} as {option('header_line')}."
        )
    if start:
        warn(
            f'The header of "{name}" was found in {unit} {line}, and what stands above it was '
            f"passed over. Set {option('header_line')} if that is wrong."
        )
    return start


def _has_row_names(names: list[str], body: list[Row]) -> bool:
    """Whether the header leaves the first column out, as R's write.table does."""
    return (
        all(len(cells) == len(names) + 1 for _, cells in body)
        and any(cells[-1].strip() for _, cells in body)
        and len({cells[0] for _, cells in body}) == len(body)
    )


def _all_shorter(body: list[Row], width: int) -> bool:
    return all(len(cells) < width for _, cells in body)


def _without_footer(rows: Iterator[Row], name: str, unit: str, width: int) -> Iterator[Row]:
    tail = list(islice(rows, _FOOT))
    for row in rows:
        tail.append(row)
        yield tail.pop(0)
    footer: list[Row] = []
    while len(tail) > 1 and _is_footer(tail[-1][1], tail[0][1], width):
        footer.append(tail.pop())
    for line, cells in reversed(footer):
        warn(
            f'{unit.capitalize()} {line} of "{name}" ("{" ".join(cells).strip()[:40]}") is a total '
            "or a note below the table, and was passed over."
        )
    yield from tail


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


def _aligned(rows: Iterable[Row], name: str, width: int) -> Iterator[Row]:
    for line, cells in rows:
        if cells == [""] and width > 1:
            continue
        if len(cells) != width:
            if len(cells) < width or _filled(cells[width:]):
                raise ODTRError(
                    f'Line {line} of "{name}" has {counted(len(cells), "field")}, but the header '
                    f"has {width}. Mend the line (a value that holds the separator needs quotes), "
                    f"or set {option('separator')}, {option('header_line')} or "
                    f"{option('skip_lines')}."
                )
            del cells[width:]
        yield line, cells


def _pack(rows: Iterator[Row], name: str, width: int) -> tuple[list[list[str]], "array[int]"]:
    """Each column as a few NUL-joined strings, which take a fifth of the memory of lists."""
    packed: list[list[str]] = [[] for _ in range(width)]
    lines = array("q")
    while chunk := list(islice(rows, max(_CHUNK_CELLS // width, 200))):
        lines.extend(line for line, _ in chunk)
        check_shape(name, len(lines), width)
        columns = zip(*(cells for _, cells in chunk), strict=True)
        for pieces, column in zip(packed, columns, strict=True):
            pieces.append("\0".join(column))
    return packed, lines

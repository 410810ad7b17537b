"""The frame of a SAS transport file, which pyreadstat does not check.

It would read a second table as rows of the first, and a file that is cut short as a whole one.
"""

import re
import struct

from odtr_core.data.reading.stored import choose_table

_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
_OBSERVATIONS = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD!{7}")


def one_table(data: bytes, name: str, wanted: str | None) -> bytes:
    """A transport file of only the wanted table.

    Raises:
        ValueError: If the file is cut short.
    """
    starts = [found.start() for found in _MEMBER.finditer(data) if found.start() % _RECORD == 0]
    if len(data) % _RECORD or not starts:
        raise ValueError("it ends in the middle of a record")
    members = [data[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    member = members[choose_table(name, list(map(_title, members)), wanted)]
    _check_rows(member)
    return data[: 3 * _RECORD] + member


def _is_version_8(member: bytes) -> bool:
    return member[24:26] == b"V8"


def _title(member: bytes) -> str:
    start = 2 * _RECORD + 8
    return member[start : start + (32 if _is_version_8(member) else 8)].decode("latin-1").strip()


def _check_rows(member: bytes) -> None:
    """After the last whole row, only blanks may fill up the record."""
    header = _OBSERVATIONS.search(member)
    if header is None:
        raise ValueError("it ends before its first row")
    entry, columns = int(member[74:78]), int(member[4 * _RECORD + 48 : 4 * _RECORD + 58])
    places = range(5 * _RECORD + 4, 5 * _RECORD + columns * entry, entry)
    width = sum(struct.unpack_from(">H", member, place)[0] for place in places)
    rows, rest = divmod(len(member) - header.start() - _RECORD, width or 1)
    if rest >= _RECORD or member[len(member) - rest :].strip(b" \0"):
        raise ValueError(f"it ends in the middle of row {rows + 1:,}")
    promised = member[header.end() : header.end() + 15].strip()
    if _is_version_8(member) and promised.isdigit() and rows < int(promised):
        raise ValueError(f"it has {rows:,} of its {int(promised):,} rows")

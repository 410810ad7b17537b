"""Telling a file's format from its first bytes, since extensions often mislead."""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from odtr_core.data.reading.delimited import Opener, read_delimited
from odtr_core.data.reading.limits import check_bytes
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.parquet import read_parquet
from odtr_core.data.reading.r_files import read_r
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.statistical import read_statistical
from odtr_core.data.reading.stored import reporting_damage
from odtr_core.data.reading.workbook import read_workbook
from odtr_core.errors import ODTRError, backslash_hint, suggestion

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "R": rb"RD[XAB][23]\r?\n|X\n\x00{3}[\x02\x03]|B\n[\x02\x03]\x00{3}|A\r?\n[23](\r?\n\d{6}){2}\s",
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "SPSS": rb"\$FL[23]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}",
}
_SMALL = 128 * 1024**2
_LAYOUT = ["separator", "header_line", "skip_lines", "sheet"]
_APPLICABLE = {
    "text": _LAYOUT[:3],
    "Excel": _LAYOUT[1:],
    "R": ["sheet"],
    "SAS transport": ["sheet"],
}
_UNPACKERS: dict[str, Callable[..., Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}


def expanded(path: str | os.PathLike[str]) -> Path:
    """With the home folder for `~/`. Excel's "~$trial.xlsx" names no user, and stays as it is."""
    path = Path(path)
    if "\0" in str(path):
        raise ODTRError(f"{str(path)!r} is not a path. Correct it.")
    return path.expanduser() if path.parts[:1] == ("~",) else path


def open_source(path: str | os.PathLike[str], options: FileOptions) -> Source:
    path = expanded(path)
    try:
        if not path.is_file():
            raise ODTRError(not_a_file(path))
        check_bytes(path.name, path.stat().st_size)
        with path.open("rb") as stream:
            kind = _kind(stream.read(32))
        if kind == "Excel" and path.suffix.lower() == ".zip":
            raise ODTRError(f'"{path.name}" is a zip archive. Unpack it, and name the data file.')
        opener: Opener = partial(_UNPACKERS.get(kind, open), path, "rb")
        is_small = kind not in _UNPACKERS and path.stat().st_size < _SMALL
        if kind in _UNPACKERS:
            kind = _packed_kind(path, kind)
        _check_options(path.name, kind, options)
        if kind == "text":
            return read_delimited(opener, path.name, options, is_small)
        if kind == "R":
            return read_r(_whole(opener, path.name), path.name, options)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ODTRError(f'"{path}" cannot be read ({reason}). Check the file.') from None
    with reporting_damage(path.name, kind):
        if kind == "Excel":
            return read_workbook(path, options)
        if kind == "Parquet":
            return read_parquet(path, options)
        return read_statistical(path, kind, options)


def _kind(start: bytes) -> str:
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), "text")


def not_a_file(path: Path) -> str:
    if path.exists():
        return f'"{path}" is a folder or a stream, not a file. Name the file itself.'
    if hint := backslash_hint(path):
        return f"There is no file {str(path)!r}. {hint}"
    if "\\" in path.name:
        return f'There is no file "{path}". Only Windows takes backslashes in a path. Write /.'
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggestion(path.name, beside)
    return f'There is no file "{path}". {hint if hint.endswith("?") else "Check the path."}'


def _check_options(name: str, kind: str, options: FileOptions) -> None:
    for setting in _LAYOUT:
        if getattr(options, setting) and setting not in _APPLICABLE.get(kind, []):
            raise ODTRError(f'{option(setting)} does not apply to "{name}" ({kind}). Remove it.')


def _packed_kind(path: Path, packing: str) -> str:
    with _UNPACKERS[packing](path) as stream:
        if (kind := _kind(stream.read(32))) not in ("text", "R"):
            raise ODTRError(f'"{path.name}" is {kind} data packed with {packing}. Unpack it first.')
    return kind


def _whole(opener: Opener, name: str) -> bytes:
    with opener() as stream:
        # Measured in a first pass, as the size that gzip records wraps around at 4 GiB.
        while stream.read(1 << 24):
            check_bytes(name, stream.tell())
        stream.seek(0)
        return stream.read()

"""Telling a file's format from its first bytes, since extensions often mislead."""

import gzip
import os
import re
import zlib
from pathlib import Path

from odtr_core.data.reading.delimited import read_delimited
from odtr_core.data.reading.limits import check_bytes
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.stored import read_stored
from odtr_core.errors import ODTRError, suggestion

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "SPSS": rb"\$FL[23]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}",
}
_LAYOUT = ["separator", "header_line", "skip_lines", "sheet"]
_APPLICABLE = {"text": _LAYOUT[:3], "Excel": _LAYOUT[1:]}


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
        _check_options(path.name, "text" if kind == "gzip" else kind, options)
        if kind not in ("text", "gzip"):
            return read_stored(path, kind, options)
        data = _unpacked(path) if kind == "gzip" else path.read_bytes()
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise ODTRError(f'"{path}" cannot be read ({reason}). Check the file.') from None
    return read_delimited(data, path.name, options)


def _kind(start: bytes) -> str:
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), "text")


def not_a_file(path: Path) -> str:
    if path.exists():
        return f'"{path}" is a folder or a stream, not a file. Name the file itself.'
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggestion(path.name, beside)
    return f'There is no file "{path}". {hint if hint.endswith("?") else "Check the path."}'


def _check_options(name: str, kind: str, options: FileOptions) -> None:
    for setting in _LAYOUT:
        if getattr(options, setting) and setting not in _APPLICABLE.get(kind, []):
            raise ODTRError(f'{option(setting)} does not apply to "{name}" ({kind}). Remove it.')


def _unpacked(path: Path) -> bytes:
    with gzip.open(path) as stream:
        if (kind := _kind(stream.read(32))) != "text":
            raise ODTRError(f'"{path.name}" is gzipped {kind}, not text. Unpack it first.')
        # Measured in a first pass, as the size that gzip records wraps around at 4 GiB.
        while stream.read(1 << 24):
            check_bytes(path.name, stream.tell())
        stream.seek(0)
        return stream.read()

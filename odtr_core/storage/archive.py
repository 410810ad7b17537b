"""The container: a zip whose manifest gives the format and a checksum of every other part."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

from odtr_core import __version__
from odtr_core.errors import ODTRError, quoted

FORMAT = 3  # It is always written. Every earlier one can be read.
MOST_BYTES = 2**31
MOST_JSON_BYTES = 2**28  # Parsed JSON takes many times its own size.
MOST_PARTS = 60_000

_MANIFEST = "manifest.json"
_CONTENT = "odtr rule"
_NOT_A_RULE = "It is not a saved rule. Give a file that save() or odtr fit wrote, like rule.odtr."


def as_json(value: Any) -> bytes:
    return json.dumps(value, indent=1, allow_nan=False).encode() + b"\n"


def zipped(parts: Mapping[str, bytes], compression: int) -> bytes:
    """A zip that says nothing of when or where it was made."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            archive.writestr(entry, content, compression)
    return buffer.getvalue()


def pack(parts: Mapping[str, bytes]) -> bytes:
    _check_sizes({name: len(content) for name, content in parts.items()})
    manifest = {
        "content": _CONTENT,
        "format": FORMAT,
        "written_by": f"odtr-core {__version__}",
        "sha256": {name: hashlib.sha256(content).hexdigest() for name, content in parts.items()},
    }
    return zipped({_MANIFEST: as_json(manifest), **parts}, zipfile.ZIP_DEFLATED)


def is_rule(start: bytes) -> bool:
    """Whether a file that starts so is a saved rule, even if it is damaged further on."""
    header, name, manifest = start.partition(_MANIFEST.encode())
    if not (header.startswith(b"PK") and name):
        return False
    try:
        return _CONTENT.encode() in zlib.decompressobj(-zlib.MAX_WBITS).decompress(manifest, 100)
    except zlib.error:
        return _CONTENT.encode() in manifest  # It was stored uncompressed.


def unpack(stream: IO[bytes]) -> dict[str, bytes]:
    """Every part, once all are known to be as they were written."""
    start = stream.read(4)
    if start and not b"PK\x03\x04".startswith(start):
        raise ODTRError(_NOT_A_RULE)
    try:
        archive = zipfile.ZipFile(stream)
    except zipfile.BadZipFile:
        raise ValueError("it is cut short, or its list of contents is broken") from None
    with archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
        if _MANIFEST not in sizes:
            raise ODTRError(_NOT_A_RULE)
        _check_sizes({_MANIFEST: sizes.pop(_MANIFEST)})
        checksums = _checksums(json.loads(_read(archive, _MANIFEST)))
        _check_sizes(sizes)
        if odd := sizes.keys() ^ checksums.keys():
            raise ValueError(f"{quoted(sorted(odd), 3)} was added or removed")
        if len(archive.infolist()) != len(sizes) + 1:
            raise ValueError("it holds two parts of one name")
        parts = {name: _read(archive, name) for name in sizes}
    for name, content in parts.items():
        if hashlib.sha256(content).hexdigest() != checksums[name]:
            raise ValueError(f'"{name}" does not match its checksum')
    return parts


def _checksums(manifest: Any) -> dict[str, str]:
    if not isinstance(manifest, dict) or manifest.get("content") != _CONTENT:
        raise ODTRError(_NOT_A_RULE)
    number = manifest.get("format")
    if type(number) is not int or number < 1:
        raise ValueError("it has no format number")
    if number > FORMAT:
        raise ODTRError(
            f"It has format {number}, from a newer odtr ({manifest.get('written_by')}); this one "
            f"({__version__}) reads up to format {FORMAT}. Upgrade odtr-core."
        )
    return dict(manifest["sha256"])


def _check_sizes(sizes: Mapping[str, int]) -> None:
    text = sum(size for name, size in sizes.items() if name.endswith(".json"))
    for amount, limit, unit in [
        (len(sizes), MOST_PARTS, "parts"),
        (sum(sizes.values()), MOST_BYTES, "bytes"),
        (text, MOST_JSON_BYTES, "bytes of JSON"),
    ]:
        if amount > limit:
            raise ODTRError(
                f"It unpacks to {amount:,} {unit}, and the limit is {limit:,}. Fit the rule with "
                "smaller learners, such as fewer or shallower trees."
            )


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    entry = archive.getinfo(name)
    # Only these two can be unpacked to a bounded size.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f'"{name}" is compressed in an unknown way')
    with archive.open(entry) as part:
        return part.read(entry.file_size + 1)

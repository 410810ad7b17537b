"""Objects that are not plain data, stored through skops. It is imported only if there are any."""

import hashlib
import io
import itertools
import json
import zipfile
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from odtr_core.errors import ODTRError, quoted
from odtr_core.storage.archive import zipped
from odtr_core.storage.known_types import KNOWN_TYPES, check_indices
from odtr_core.storage.leftovers import without_leftovers
from odtr_core.storage.links import with_stand_ins, without_stand_ins

REMEDY = (
    "Define its classes and functions at the top of a module, with no lambda; or register it as a "
    "plugin whose get_state() and set_state() exchange plain data; or fit without it."
)
_SCHEMA = "schema.json"
# An object that holds one of odtr's components names its module. Older files have older names.
_MOVED = {"odtr_core.builtin.": "odtr_core.components.builtin."}


def dumps(value: Any) -> bytes:
    """As skops writes it, but without the memory addresses and times that change at every run."""
    import skops.io

    stored = with_stand_ins(without_leftovers(value), value)
    with zipfile.ZipFile(io.BytesIO(skops.io.dumps(stored))) as original:
        schema, parts = json.loads(original.read(_SCHEMA)), {}
        for number, node in zip(itertools.count(1), _nodes(schema), strict=False):
            node["__id__"] = number
            if "file" in node:
                content, suffix = original.read(node["file"]), node["file"].rpartition(".")[2]
                node["file"] = f"{hashlib.sha256(content).hexdigest()[:32]}.{suffix}"
                parts[node["file"]] = content
    return zipped({_SCHEMA: json.dumps(schema).encode(), **parts}, zipfile.ZIP_STORED)


def _nodes(schema: Any) -> Iterator[dict[str, Any]]:
    if isinstance(schema, dict) and isinstance(schema.get("__loader__"), str):
        yield schema
    if isinstance(schema, dict | list):
        for child in schema.values() if isinstance(schema, dict) else schema:
            yield from _nodes(child)


def unknown_types(parts: Mapping[str, bytes]) -> list[str]:
    """The types in a file's objects that the user must name as trusted. None is imported."""
    objects = (content for name, content in parts.items() if name.endswith(".skops"))
    return sorted({name for content in objects for name in _doubted(content)} - KNOWN_TYPES)


def require_trust(unknown: Collection[str], trust: Collection[str]) -> None:
    if lacking := [name for name in unknown if name not in map(_current, trust)]:
        raise ODTRError(
            f"It would build {quoted(lacking, 30)}, and an unknown type can run any code. If you "
            f"trust whoever made the file, {how_to_trust(unknown)}."
        )


def how_to_trust(unknown: Collection[str]) -> str:
    flags = " ".join(f"--trust {name}" for name in unknown)
    return f"pass trust={json.dumps(list(unknown))} to load(), or {flags} to odtr predict"


def loads(content: bytes, trust: Collection[str]) -> Any:
    import skops.io

    value = skops.io.loads(_readable(content), trusted=[*KNOWN_TYPES, *map(_current, trust)])
    if has_stand_ins(content):
        value = without_stand_ins(value)
    check_indices(value)
    return value


def has_stand_ins(content: bytes) -> bool:
    return with_stand_ins.__module__.encode() in content


def _doubted(content: bytes) -> list[str]:
    import skops.io

    return skops.io.get_untrusted_types(data=_readable(content))


def _current(name: str) -> str:
    for old, new in _MOVED.items():
        if name.startswith(old):
            return new + name.removeprefix(old)
    return name


def _readable(content: bytes) -> bytes:
    """The object with today's names for its modules."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # The file's limits count an object at its stored size, so it may not unpack to more.
        if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()):
            raise ValueError("an object in it is compressed twice")
        if not any(old.encode() in content for old in _MOVED):
            return content
        parts = {name: archive.read(name) for name in archive.namelist()}
    for node in _nodes(schema := json.loads(parts[_SCHEMA])):
        node["__module__"] = _current(node["__module__"])
    return zipped(parts | {_SCHEMA: json.dumps(schema).encode()}, zipfile.ZIP_STORED)

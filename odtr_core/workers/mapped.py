"""Shared data in a private temporary file, which local workers map instead of copying."""

import atexit
import mmap
import os
import pickle
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from joblib.externals.loky.backend import resource_tracker

from odtr_core.errors import ODTRError
from odtr_core.workers.batches import pack_shared, unpack_shared

Spans: TypeAlias = tuple[tuple[int, int], ...]  # Where the pickle lies, and then each array.
_ALIGNMENT = 64

_unwanted: set[str] = set()


def write_shared(shared: Any) -> tuple[str, Spans]:
    arrays: list[pickle.PickleBuffer] = []
    head = pack_shared(shared, arrays.append)
    path, spans = "", []
    try:
        handle, path = tempfile.mkstemp(prefix="odtr-")
        # It holds patients' data, so it must go even if this process is killed.
        resource_tracker.register(path, "file")
        with os.fdopen(handle, "wb") as stream:
            for piece in [memoryview(head), *(array.raw() for array in arrays)]:
                stream.write(bytes(-stream.tell() % _ALIGNMENT))
                spans.append((stream.tell(), stream.tell() + len(piece)))
                stream.write(piece)
    except OSError as error:
        remove_shared(path)
        raise ODTRError(
            f"The data for the workers could not be written to a temporary file ({error}). "
            "Set TMPDIR to a folder with space, or use n_jobs=1 (--jobs 1)."
        ) from error
    return path, tuple(spans)


@lru_cache(maxsize=1)
def read_shared(path: str, spans: Spans) -> Any:
    with Path(path).open("rb") as stream:
        memory = memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY))
    head, *arrays = (memory[start:stop] for start, stop in spans)
    return unpack_shared(head, arrays)


def remove_shared(path: str) -> None:
    if path:
        _unwanted.add(path)
    _remove_unwanted()


@atexit.register  # By then the workers have ended.
def _remove_unwanted() -> None:
    """Windows removes no file that a worker has mapped, and a worker keeps the last one."""
    for path in list(_unwanted):
        with suppress(OSError, KeyError):  # KeyError: another thread was first.
            Path(path).unlink(missing_ok=True)
            _unwanted.remove(path)
            resource_tracker.unregister(path, "file")

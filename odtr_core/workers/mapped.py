"""Shared data in a private temporary file, which local workers map instead of copying."""

import mmap
import os
import pickle
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import attrs
from joblib.externals.loky.backend import resource_tracker

from odtr_core.errors import ODTRError
from odtr_core.workers.batches import Registered, pickled

_ALIGNMENT = 64


@attrs.frozen
class MappedParcel:
    """`spans` are where the pickle lies in the file, and then each of its arrays."""

    path: str
    spans: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, shared: Any) -> Self:
        arrays: list[pickle.PickleBuffer] = []
        head = pickled((shared, Registered()), arrays.append)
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
            if path:
                cls(path, ()).discard()
            raise ODTRError(
                f"The data for the workers could not be written to a temporary file ({error}). "
                "Set TMPDIR to a folder with space, or use n_jobs=1."
            ) from error
        return cls(path, tuple(spans))

    def open(self) -> Any:
        return _opened(self)

    def discard(self) -> None:
        # Windows refuses while a worker has it mapped. The tracker then removes it at exit.
        with suppress(OSError):
            Path(self.path).unlink()
            resource_tracker.unregister(self.path, "file")


@lru_cache(maxsize=1)
def _opened(parcel: MappedParcel) -> Any:
    with Path(parcel.path).open("rb") as stream:
        memory = memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY))
    head, *arrays = (memory[start:stop] for start, stop in parcel.spans)
    shared, registered = pickle.loads(head, buffers=arrays)
    registered.adopt()
    return shared

"""Worker processes on this machine. They are kept between fits, as starting one takes seconds."""

import os
import signal
import sys
import threading
import time
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from functools import cache, partial
from multiprocessing import Pipe
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from odtr_core.errors import ODTRError
from odtr_core.workers.batches import BatchResult, run_batch
from odtr_core.workers.mapped import Spans, read_shared, remove_shared, write_shared

_IDLE_SECONDS = 300
_MOST_WITH_CALLER = 4  # Beyond this many, supplying the others is work enough for the caller.
_MOST_ON_WINDOWS = 60  # It cannot wait for more processes at once.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"

_idle_pools: dict[Hashable, Any] = {}


class LocalExecutor:
    """`count` processes at work, the caller included if they are few.

    With `start_at`, a time on the monotonic clock, no worker starts until then, and none is given
    a job until it has finished its imports. A short run then never waits for one.
    """

    def __init__(self, count: int, shared: Any, start_at: float | None) -> None:
        if sys.platform == "win32":
            count = min(count, _MOST_ON_WINDOWS)
        self._few = count <= _MOST_WITH_CALLER
        self._processes = count - self._few
        self._shared, self._start_at = shared, start_at
        self._key = self._processes, _inherited_state()
        self._pool: Any = None
        self._file: tuple[str, Spans] | None = None
        self._imports: Future[None] = Future()
        self._is_broken = False

    @property
    def caller_helps(self) -> bool:
        return self._few or not self._is_ready

    @property
    def _is_ready(self) -> bool:
        return self._start_at is None or self._imports.done()

    def ready_workers(self) -> int:
        if self._pool is None and time.monotonic() >= (self._start_at or 0):
            with self._explained():
                self._start()
        return self._processes if self._is_ready else 0

    def submit(self, batch: bytes) -> Any:
        with self._explained():
            self._file = self._file or write_shared(self._shared)
            return self._pool.submit(run_batch, batch, partial(read_shared, *self._file))

    def result(self, future: Any) -> BatchResult:
        with self._explained():
            return future.result()

    def close(self, unfinished: Sequence[Any]) -> None:
        if self._file:
            remove_shared(self._file[0])
        if self._pool is not None and (
            unfinished
            or self._is_broken
            or _idle_pools.setdefault(self._key, self._pool) is not self._pool
        ):
            _await_dispatch([self._imports, *unfinished])
            self._pool.shutdown(kill_workers=True)

    def _start(self) -> None:
        if pool := _idle_pools.pop(self._key, None):
            try:
                self._imports, self._pool = pool.submit(_import_libraries), pool
                return
            except BrokenExecutor:  # It was killed while idle.
                pool.shutdown()
        while _idle_pools:
            _idle_pools.popitem()[1].shutdown(kill_workers=True)
        self._pool = ProcessPoolExecutor(
            self._processes,
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
            initializer=partial(_follow_parent, _parent_pipe(os.getpid())[0]),
        )
        self._imports = self._pool.submit(_import_libraries)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ODTRError:
            self._is_broken = True  # Or the exit would wait for workers that are still starting.
            raise
        except (BrokenExecutor, OSError) as error:
            self._is_broken = True
            raise ODTRError(
                f"Workers could not be started ({error}). Check that /dev/shm and the temporary "
                "folder (TMPDIR) have space, or use n_jobs=1 (--jobs 1)."
                if isinstance(error, OSError)
                else "A worker process died. Most often the machine ran out of memory, or a "
                "learner crashed. Use fewer workers (n_jobs, or --jobs)."
            ) from error


def _await_dispatch(futures: Sequence[Any]) -> None:
    """loky's manager thread fails if it is shut down before it has taken up every job."""
    deadline = time.monotonic() + 1
    while time.monotonic() < deadline and not all(f.running() or f.done() for f in futures):
        time.sleep(0.005)


def _inherited_state() -> Hashable:
    """What a worker inherits at its start, and so must not have changed if it is to be reused."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith("ODTR_"))
    return os.getpid(), tuple(sys.path), tuple(settings)


@cache
def _parent_pipe(_process: int) -> tuple[Any, Any]:
    """Nothing is sent through it: its readers learn only that this process has ended.

    `os.getppid` cannot tell them, as on Windows it never changes.
    """
    return Pipe(duplex=False)


def _follow_parent(pipe: Any) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            pipe.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _import_libraries() -> None:
    import pandas  # noqa: F401
    import sklearn.pipeline  # noqa: F401

"""Worker processes on this machine. They are kept between fits, as starting one takes seconds."""

import os
import signal
import sys
import threading
import time
from collections.abc import Hashable, Sequence
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from odtr_core.errors import ODTRError
from odtr_core.workers.batches import Reply, run_batch
from odtr_core.workers.mapped import MappedParcel

_IDLE_SECONDS = 300
_MOST_WITH_HELP = 4  # Beyond this many, supplying the others is work enough for this process.
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)

_resting: dict[Hashable, Any] = {}


class LocalCrew:
    """`count` processes at work, this one included if they are few.

    With `not_before`, a time on the monotonic clock, no worker starts until then, and none is
    given a job until it is ready. A short run then never waits for one.
    """

    def __init__(self, count: int, shared: Any, not_before: float | None) -> None:
        self._helps = count <= _MOST_WITH_HELP
        self._processes = count - self._helps
        self._shared, self._not_before = shared, not_before
        self._key = self._processes, _surroundings()
        self._executor: Any = None
        self._parcel: MappedParcel | None = None
        self._greeting: Future[None] | None = None
        self._is_broken = False

    @property
    def wants_help(self) -> bool:
        return self._helps or not self._is_ready

    @property
    def _is_ready(self) -> bool:
        return self._not_before is None or (self._greeting is not None and self._greeting.done())

    def size(self) -> int:
        if self._executor is None and time.monotonic() >= (self._not_before or 0):
            self._start()
        return self._processes if self._is_ready else 0

    def submit(self, batch: bytes) -> Any:
        self._parcel = self._parcel or MappedParcel.of(self._shared)
        try:
            return self._executor.submit(run_batch, batch, self._parcel)
        except BrokenExecutor as error:
            raise self._died() from error

    def reply(self, future: Any) -> Reply:
        try:
            return future.result()
        except BrokenExecutor as error:
            raise self._died() from error

    def dismiss(self, busy: Sequence[Any]) -> None:
        if self._executor is not None and (
            busy
            or self._is_broken
            or _resting.setdefault(self._key, self._executor) is not self._executor
        ):
            self._executor.shutdown(kill_workers=True)
        if self._parcel:
            self._parcel.discard()

    def _start(self) -> None:
        if executor := _resting.pop(self._key, None):
            try:
                self._greeting, self._executor = executor.submit(_get_ready), executor
                return
            except BrokenExecutor:  # It was killed while it rested.
                executor.shutdown()
        while _resting:
            _resting.popitem()[1].shutdown(kill_workers=True)
        self._executor = ProcessPoolExecutor(
            self._processes,
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
            initializer=_serve,
            initargs=(os.getpid(),),
        )
        self._greeting = self._executor.submit(_get_ready)

    def _died(self) -> ODTRError:
        self._is_broken = True
        return ODTRError(
            "A worker process died. Most often the machine ran out of memory, or a learner "
            "crashed. Use fewer workers (n_jobs, or --jobs)."
        )


def _surroundings() -> Hashable:
    """What a worker inherits at its start, and so must not have changed if it is to be reused."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith("ODTR_"))
    return os.getpid(), tuple(sys.path), tuple(settings)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:  # A launcher may stand between the two, as on Windows.
        threading.Thread(target=watch, daemon=True).start()


def _get_ready() -> None:
    import odtr_core.workers.store  # noqa: F401  # With it come pandas and scikit-learn.

"""Share a list of jobs between an executor's workers and, if that helps, this process.

With `joblib.Parallel` the caller only waits, so one more process must start and load the libraries.
A `default` fit of 1,000 rows by 500 on two cores then takes 7.5 s and 0.8 GB, against 5.9 s and
0.55 GB (tests/benchmarks/scale.py).
"""

import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from odtr_core.workers.batches import BatchResult, pickled

_BATCH_SECONDS = 0.2  # Long beside a round trip, and short beside the wait for the last batch.
_POLL_SECONDS = 0.05


class Executor(Protocol):
    """Workers in other processes. Each of their failures is an ODTRError."""

    @property
    def caller_helps(self) -> bool:
        """Whether the calling process should run jobs too."""

    def ready_workers(self) -> int: ...

    def submit(self, batch: bytes) -> Any:
        """A future, with `add_done_callback`."""

    def result(self, future: Any) -> BatchResult: ...

    def close(self, unfinished: Sequence[Any]) -> None:
        """Let go of the shared data, and abandon the `unfinished` futures."""


class Dispatcher:
    """A thread submits the batches, so that no worker waits while this process runs a job."""

    def __init__(self, jobs: Sequence[Callable[[Any], Any]], executor: Executor) -> None:
        self._jobs, self._executor = jobs, executor
        self._taken, self._batch_size = 0, 1
        self._taking, self._stop = threading.Lock(), threading.Event()
        self._running: dict[Any, range] = {}  # The jobs of each future.
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._results: SimpleQueue[tuple[range, BatchResult] | BaseException] = SimpleQueue()

    def results(self, run_here: Callable[[Any], Any]) -> Generator[Any, None, None]:
        """In the order of the jobs."""
        thread = threading.Thread(target=self._keep_busy, name="odtr-dispatcher", daemon=True)
        try:
            self._submit_batches()
            thread.start()
            done: dict[int, Any] = {}
            for index in range(len(self._jobs)):
                while index not in done:
                    done.update(self._next(run_here))
                yield done.pop(index)
        finally:
            self._stop.set()
            self._finished.put(None)
            if thread.is_alive():
                thread.join()
            self._executor.close(list(self._running))

    def _next(self, run_here: Callable[[Any], Any]) -> dict[int, Any]:
        if self._results.empty() and self._executor.caller_helps and (own := self._take(1)):
            return {own[0]: run_here(self._jobs[own[0]])}
        try:
            received = self._results.get(timeout=1)  # On Windows, Ctrl-C cannot end a plain get.
        except Empty:
            return {}
        if isinstance(received, BaseException):
            raise received
        return dict(zip(received[0], received[1].results(), strict=True))

    def _take(self, count: int) -> range:
        with self._taking:
            taken = range(self._taken, min(self._taken + count, len(self._jobs)))
            self._taken = taken.stop
        return taken

    def _keep_busy(self) -> None:
        try:
            while not self._stop.is_set():
                self._submit_batches()
                with suppress(Empty):
                    if (future := self._finished.get(timeout=_POLL_SECONDS)) is not None:
                        self._receive(future)
        except BaseException as error:
            self._results.put(error)

    def _submit_batches(self) -> None:
        if self._taken == len(self._jobs) and not self._running:
            return
        workers = self._executor.ready_workers()
        while workers:
            # Batches shrink towards the end, so that all finish together.
            share = (len(self._jobs) - self._taken) // (2 * (workers + 1))
            # A second batch in hand hides the round trip, but at the end it would wait its turn.
            if len(self._running) >= (2 * workers if share else workers):
                return
            if not (batch := self._take(max(1, min(self._batch_size, share)))):
                return
            future = self._executor.submit(pickled([self._jobs[index] for index in batch]))
            self._running[future] = batch
            future.add_done_callback(self._finished.put)

    def _receive(self, future: Any) -> None:
        result = self._executor.result(future)
        batch = self._running.pop(future)
        # The size at most doubles, since quick and slow learners alternate.
        ideal = int(len(batch) * _BATCH_SECONDS / max(result.seconds, 1e-6))
        self._batch_size = max(1, min(2 * len(batch), ideal))
        self._results.put((batch, result))

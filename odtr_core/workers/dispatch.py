"""Share a list of jobs between a crew of workers and, if that helps, this process."""

import threading
from collections.abc import Callable, Generator, Sequence
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from odtr_core.workers.batches import Reply, pickled

_BATCH_SECONDS = 0.2  # Long beside a round trip, and short beside the wait for the last one.
_POLL_SECONDS = 0.05


class Crew(Protocol):
    """Workers elsewhere. Each of their failures is an ODTRError."""

    @property
    def wants_help(self) -> bool:
        """Whether this process should take jobs too."""

    def size(self) -> int:
        """How many workers are ready now."""

    def submit(self, batch: bytes) -> Any:
        """A future, with `add_done_callback`."""

    def reply(self, future: Any) -> Reply: ...

    def dismiss(self, busy: Sequence[Any]) -> None:
        """Let go of the shared data, and abandon the futures that are still `busy`."""


class Dispatcher:
    """A thread keeps the crew supplied, so that it does not wait while this process is fitting."""

    def __init__(self, jobs: Sequence[Callable[[Any], Any]], crew: Crew) -> None:
        self._jobs, self._crew = jobs, crew
        self._taken, self._batch_size = 0, 1
        self._taking, self._stop = threading.Lock(), threading.Event()
        self._busy: dict[Any, range] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._replies: SimpleQueue[tuple[range, Reply] | BaseException] = SimpleQueue()

    def results(
        self, run_here: Callable[[Callable[[Any], Any]], Any]
    ) -> Generator[Any, None, None]:
        """In the order of the jobs."""
        supplier = threading.Thread(target=self._supply, name="odtr-dispatcher", daemon=True)
        try:
            self._top_up()
            supplier.start()
            done: dict[int, Any] = {}
            for index in range(len(self._jobs)):
                while index not in done:
                    done.update(self._next(run_here))
                yield done.pop(index)
        finally:
            self._stop.set()
            self._finished.put(None)
            if supplier.is_alive():
                supplier.join()
            self._crew.dismiss(list(self._busy))

    def _next(self, run_here: Callable[[Callable[[Any], Any]], Any]) -> dict[int, Any]:
        if self._replies.empty() and self._crew.wants_help and (own := self._take(1)):
            return {own[0]: run_here(self._jobs[own[0]])}
        try:
            received = self._replies.get(timeout=1)  # On Windows, Ctrl-C cannot end a plain get.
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

    def _supply(self) -> None:
        try:
            while not self._stop.is_set():
                self._top_up()
                try:
                    future = self._finished.get(timeout=_POLL_SECONDS)
                except Empty:
                    continue
                if future is not None:
                    self._receive(future)
        except BaseException as error:
            self._replies.put(error)

    def _top_up(self) -> None:
        if self._taken == len(self._jobs) and not self._busy:
            return
        size = self._crew.size()
        while size:
            # Batches shrink towards the end, so that all finish together.
            share = (len(self._jobs) - self._taken) // (2 * (size + 1))
            # A second batch in hand hides the round trip, but at the end it would wait its turn.
            if len(self._busy) >= (2 * size if share else size):
                return
            if not (batch := self._take(max(1, min(self._batch_size, share)))):
                return
            future = self._crew.submit(pickled([self._jobs[index] for index in batch]))
            self._busy[future] = batch
            future.add_done_callback(self._finished.put)

    def _receive(self, future: Any) -> None:
        reply = self._crew.reply(future)
        batch = self._busy.pop(future)
        # Growth is gradual, since quick and slow learners alternate.
        fitting = int(len(batch) * _BATCH_SECONDS / max(reply.seconds, 1e-6))
        self._batch_size = max(1, min(2 * len(batch), fitting))
        self._replies.put((batch, reply))

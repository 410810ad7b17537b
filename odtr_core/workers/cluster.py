"""The workers of a Dask cluster.

joblib's own Dask back end (1.6) is not used for the jobs: once Dask gives up on a job whose workers
die, it waits for ever.
"""

import time
import uuid
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import KilledWorker, get_worker

from odtr_core.errors import Notes, ODTRError
from odtr_core.workers.batches import BatchResult, pack_shared, run_batch, unpack_shared
from odtr_core.workers.versions import (
    libraries_behind,
    library_versions,
    plugin_versions,
    require_plugins,
)

_SECONDS_BETWEEN_COUNTS = 1
_SECONDS_TO_RESTART = 30


class SharedData:
    """Dask copies it to each worker that needs it. Calling it there unpickles it, once."""

    def __init__(self, content: bytes, plugins: Mapping[str, str], needed: list[str]) -> None:
        self._content, self._plugins, self._needed = content, plugins, needed
        self._loaded: list[Any] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedData, (self._content, self._plugins, self._needed)

    def __sizeof__(self) -> int:
        return len(self._content)

    def __call__(self) -> Any:
        if not self._loaded:
            # Dask may move a batch to a worker that has only just joined.
            require_plugins(self._plugins, self._needed, get_worker().address)
            self._loaded.append(unpack_shared(self._content))
        return self._loaded[0]


def _same(data: SharedData) -> SharedData:
    return data


def _inspect(plugins: Any, needed: Any, libraries: Any, dask_worker: Any) -> dict[str, str] | str:
    """Run on a worker: its libraries' versions, or why it cannot be used."""
    try:
        require_plugins(plugins, needed, dask_worker.address)
    except ODTRError as error:
        return str(error)
    return library_versions(libraries)


class DaskExecutor:
    """One analysis's use of a cluster. The data stay on it for as long as this object lives."""

    caller_helps = False

    def __init__(self, client: Any, timeout: float) -> None:
        self._client, self._timeout = client, timeout
        self._sent: dict[int, tuple[Any, Any, dict[str, Any]]] = {}  # By the id of the data.
        self._data: Any = None  # The future of the data now in use.
        self._copies: dict[str, Any] = {}  # The future of each worker's copy of them.
        self._plugins: dict[str, str] = {}
        self._needed: list[str] = []
        self._notes = Notes()
        self._workers: list[str] = []
        self._counted_at = self._had_workers_at = 0.0
        self._worker_of: dict[Any, str] = {}  # For each future that is running.

    def prepare(self, shared: Any, plugins: Collection[str] | None, notes: Notes) -> None:
        """Check the workers, and send `shared` unless they have it. None needs every plugin."""
        self._plugins, self._notes = plugin_versions(), notes
        self._needed = list(self._plugins if plugins is None else plugins)
        self._workers, self._had_workers_at = [], time.monotonic()
        with self._explained():
            while not self._count_workers(self._timeout):
                time.sleep(0.1)
            if id(shared) not in self._sent:
                # A task, not a scatter: the scheduler can then restore it if its holders all die.
                call = SharedData, pack_shared(shared), self._plugins, self._needed
                self._sent[id(shared)] = shared, self._submit("odtr-data", *call), {}
        _, self._data, self._copies = self._sent[id(shared)]

    def ready_workers(self) -> int:
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            with self._explained():
                self._count_workers(max(self._timeout, _SECONDS_TO_RESTART))
        return len(self._workers)

    def submit(self, batch: bytes) -> Any:
        # Left to itself, Dask would pile batches on the first worker to hold the data.
        load = Counter(self._worker_of.values())
        worker = min(self._workers, key=load.__getitem__)
        with self._explained():
            if worker not in self._copies:
                # Dask discards spare copies of a result, so each worker's gets a key of its own.
                self._copies[worker] = self._submit("odtr-copy", _same, self._data, on=worker)
            future = self._submit("odtr-jobs", run_batch, batch, self._copies[worker], on=worker)
        self._worker_of[future] = worker
        return future

    def result(self, future: Any) -> BatchResult:
        del self._worker_of[future]
        with self._explained():
            return BatchResult(*future.result())

    def close(self, unfinished: Sequence[Any]) -> None:
        self._worker_of.clear()
        for future in unfinished:
            with suppress(Exception):  # The cluster may be gone, which is reported already.
                future.release()

    def _submit(self, name: str, *call: Any, on: str | None = None) -> Any:
        placement = {"workers": [on], "allow_other_workers": True} if on else {}
        # Dask warns of a large argument, as a likely mistake. Here each is sent only once.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            # A key of our own spares hashing the arguments.
            return self._client.submit(*call, key=f"{name}-{uuid.uuid4().hex}", **placement)

    def _count_workers(self, timeout: float) -> int:
        known, self._workers = self._workers, sorted(self._client.nthreads())
        self._counted_at = time.monotonic()
        if self._workers:
            self._had_workers_at = self._counted_at
        elif self._counted_at - self._had_workers_at > timeout:
            raise ODTRError(
                f"The Dask cluster has had no worker for {timeout:g} seconds. Start some with: "
                f"dask worker {self._client.scheduler.address} --nworkers auto --nthreads 1"
            )
        if set(self._workers) - set(known):
            self._check_workers()
        return len(self._workers)

    def _check_workers(self) -> None:
        libraries = libraries_behind(self._needed)
        here = library_versions(libraries)
        call = _inspect, self._plugins, self._needed, libraries
        for worker, answer in self._client.run(*call, on_error="return").items():
            if isinstance(answer, ImportError | AttributeError):
                raise ODTRError(
                    f"The worker at {worker} cannot run odtr ({answer}). Install the same odtr "
                    "and plugins as here on every worker, and restart them."
                )
            if isinstance(answer, str):
                raise ODTRError(answer)
            # Any other error comes from a worker that has just gone.
            for name, version in answer.items() if isinstance(answer, dict) else ():
                if here.get(name, version) != version:
                    self._notes.add(
                        f"A Dask worker has {name} {version}, but this process has {here[name]}. "
                        "Results may depend on where a fit ran. Install one version everywhere."
                    )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (ODTRError, Warning):
            raise
        except KilledWorker as error:
            raise ODTRError(
                "Every worker that tried one of the jobs died. Most often they ran out of memory, "
                "or a learner crashed. Give each worker more (--memory-limit), or read their logs."
            ) from error
        except Exception as error:
            raise ODTRError(
                f"The Dask cluster failed ({type(error).__name__}: {error}). Check that its "
                "scheduler is running, and that it and the workers have the same odtr as here."
            ) from error

"""The workers of a Dask cluster."""

import pickle
import time
import uuid
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import KilledWorker, get_worker

from odtr_core.components.discovery import CORE, OFF_SWITCH
from odtr_core.components.registry import listings
from odtr_core.errors import ODTRError
from odtr_core.workers.batches import Registered, Reply, pickled, run_batch

_CENSUS_SECONDS = 1
_SECONDS_TO_RESTART = 30


def _installed() -> dict[str, str]:
    return {listing.plugin: listing.version for listing in listings() if listing.version}


def _complaint(versions: Mapping[str, str], needed: Collection[str], dask_worker: Any) -> str:
    """Run on a worker. Without this, a preset would quietly pass over what the worker lacks."""
    found = _installed()
    for plugin, version in versions.items():
        if found.get(plugin, None if plugin in needed else version) != version:
            has = f"has {plugin} {found[plugin]}" if plugin in found else f"lacks {plugin}"
            off = "" if plugin == CORE else f" If it is not needed, set {OFF_SWITCH}={plugin} here."
            return (
                f"The worker at {dask_worker.address} {has}. Install {plugin} {version} on every "
                f"worker, and restart them.{off}"
            )
    return ""


class ClusterParcel:
    """Dask copies it to each worker that needs it, and there it is unpickled once."""

    def __init__(self, content: bytes, versions: Mapping[str, str], needed: list[str]) -> None:
        self._content, self._versions, self._needed = content, versions, needed
        self._opened: list[Any] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return ClusterParcel, (self._content, self._versions, self._needed)

    def __sizeof__(self) -> int:
        return len(self._content)

    def open(self) -> Any:
        if not self._opened:
            # This worker may have joined since the others were checked.
            if complaint := _complaint(self._versions, self._needed, get_worker()):
                raise ODTRError(complaint)
            shared, registered = pickle.loads(self._content)
            registered.adopt()
            self._opened.append(shared)
        return self._opened[0]


def _same(parcel: ClusterParcel) -> ClusterParcel:
    return parcel


class Cluster:
    """One analysis's use of a cluster. The data stay on it for as long as this object lives."""

    wants_help = False

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience
        self._sent: dict[int, tuple[Any, Any, dict[str, Any]]] = {}  # By the id of the data.
        self._parcel: Any = None
        self._copies: dict[str, Any] = {}
        self._workers: list[str] = []
        self._counted = self._last_staffed = time.monotonic()
        self._placed: dict[Any, str] = {}

    def prepare(self, shared: Any, plugins: Collection[str] | None) -> None:
        """Check the workers, and send `shared` unless they have it. None needs every plugin."""
        versions = _installed()
        needed = list(versions if plugins is None else plugins)
        with self._explained():
            self._last_staffed = time.monotonic()
            while not self._census(self._patience):
                time.sleep(0.1)
            self._inspect_workers(versions, needed)
            if id(shared) not in self._sent:
                # A task, not a scatter: the scheduler can then restore it if its holders all die.
                content = pickled((shared, Registered()))
                future = self._submit("odtr-data", ClusterParcel, content, versions, needed)
                self._sent[id(shared)] = shared, future, {}
        _, self._parcel, self._copies = self._sent[id(shared)]

    def size(self) -> int:
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            with self._explained():
                self._census(max(self._patience, _SECONDS_TO_RESTART))
        return len(self._workers)

    def submit(self, batch: bytes) -> Any:
        # Left to itself, Dask would pile batches on the first worker to hold the data.
        load = Counter(self._placed.values())
        worker = min(self._workers, key=load.__getitem__)
        with self._explained():
            if worker not in self._copies:
                # Dask discards spare copies of a result, so each worker's gets a key of its own.
                self._copies[worker] = self._submit("odtr-copy", _same, self._parcel, on=worker)
            future = self._submit("odtr-jobs", run_batch, batch, self._copies[worker], on=worker)
        self._placed[future] = worker
        return future

    def reply(self, future: Any) -> Reply:
        del self._placed[future]
        with self._explained():
            return Reply(*future.result())

    def dismiss(self, busy: Sequence[Any]) -> None:
        self._placed.clear()
        for future in busy:
            with suppress(Exception):  # The cluster may be gone, which is reported already.
                future.release()

    def _submit(self, name: str, *call: Any, on: str | None = None) -> Any:
        placement = {"workers": [on], "allow_other_workers": True} if on else {}
        # Dask warns of a large argument, as a likely mistake. Here each is sent only once.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            # A key of our own spares hashing the arguments.
            return self._client.submit(*call, key=f"{name}-{uuid.uuid4().hex}", **placement)

    def _census(self, patience: float) -> int:
        self._workers, self._counted = sorted(self._client.nthreads()), time.monotonic()
        if self._workers:
            self._last_staffed = self._counted
        elif self._counted - self._last_staffed > patience:
            raise ODTRError(
                f"The Dask cluster has had no worker for {patience:g} seconds. Start some with: "
                f"dask worker {self._client.scheduler.address} --nworkers auto --nthreads 1"
            )
        return len(self._workers)

    def _inspect_workers(self, versions: Mapping[str, str], needed: list[str]) -> None:
        answers = self._client.run(_complaint, versions, needed, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError):
                raise ODTRError(
                    f"The worker at {worker} cannot run odtr ({answer}). Install odtr-core "
                    f"{versions[CORE]} and the same plugins on every worker, and restart them."
                )
            # Any other error comes from a worker that has just gone.
            if answer and isinstance(answer, str):
                raise ODTRError(answer)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ODTRError:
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

"""Run independent jobs, with the same numbers however many workers there are."""

import time
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

from odtr_core.errors import Notes, ODTRError
from odtr_core.workers.connection import dask_backend
from odtr_core.workers.progress import tracked
from odtr_core.workers.threads import one_thread

if TYPE_CHECKING:
    from odtr_core.workers.cluster import DaskExecutor
    from odtr_core.workers.dispatch import Executor

__all__ = ["Workers", "one_thread"]

_Shared = TypeVar("_Shared")
_Result = TypeVar("_Result")

# About what a worker takes to start. A run that has lasted this long will likely last longer.
START_DELAY_SECONDS = 1.5


class Workers:
    """Where one analysis runs its jobs: on a cluster if joblib is set to Dask, else on `n_jobs`.

    Make it before entering `one_thread`, which hides the caller's joblib settings.
    """

    def __init__(self, n_jobs: int | None = None, progress: bool = False) -> None:
        import joblib  # Here and below, imports wait: a saved rule advises without workers.

        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ODTRError(
                f"n_jobs must be a number of workers, or -1 for every core, not {n_jobs!r}."
            )
        self.progress = progress
        self._delays_start = n_jobs is not None and n_jobs < 0
        self._start_at: float | None = None
        self._cluster: DaskExecutor | None = None
        self._count = 1
        if backend := dask_backend():
            from odtr_core.workers import cluster

            self._cluster = cluster.DaskExecutor(
                backend.client, backend.wait_for_workers_timeout or 0
            )
        else:
            self._count = int(joblib.effective_n_jobs(n_jobs))

    def map(
        self,
        jobs: Sequence[Callable[[_Shared], _Result]],
        shared: _Shared,
        description: str,
        plugins: Collection[str] | None = None,
        notes: Notes | None = None,
    ) -> Iterator[_Result]:
        """`job(shared)` for each job, in order. `shared` goes to each worker once.

        `plugins` are the distributions that a cluster's workers must have; None is all those here.
        `notes` gets a warning if their libraries differ from those here.
        """
        from sklearn import get_config

        from odtr_core.workers.dispatch import Dispatcher

        def run_here(job: Callable[[_Shared], _Result]) -> _Result:
            with one_thread():
                return job(shared)

        if not jobs:
            return
        executor, config = self._executor(len(jobs), shared, plugins, notes), get_config()
        results: Generator[_Result, None, None] = (
            Dispatcher([partial(_configured, config, job) for job in jobs], executor).results(
                run_here
            )
            if executor
            else (run_here(job) for job in jobs)
        )
        with closing(results):
            yield from tracked(results, len(jobs), description) if self.progress else results

    def _executor(
        self, jobs: int, shared: object, plugins: Collection[str] | None, notes: Notes | None
    ) -> "Executor | None":
        from odtr_core.workers.local import LocalExecutor

        if self._cluster:
            self._cluster.prepare(shared, plugins, Notes() if notes is None else notes)
            return self._cluster
        if min(self._count, jobs) == 1:
            return None
        if self._delays_start and self._start_at is None:
            self._start_at = time.monotonic() + START_DELAY_SECONDS
        return LocalExecutor(self._count, shared, self._start_at)


def _configured(config: dict[str, Any], job: Callable[[Any], _Result], shared: Any) -> _Result:
    """The job under the caller's scikit-learn settings, which belong to one thread."""
    from sklearn import config_context, get_config

    # A cluster's worker may have an older scikit-learn, with fewer settings.
    with config_context(**{name: config.get(name) for name in get_config()}):
        return job(shared)

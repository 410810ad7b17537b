"""Run independent jobs, with the same numbers however many workers there are."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import attrs
import joblib
from threadpoolctl import ThreadpoolController

from odtr_core.errors import ODTRError

_Shared = TypeVar("_Shared")
_Result = TypeVar("_Result")


@cache
def _thread_pools() -> ThreadpoolController:
    # The controller knows only libraries that are loaded, and finding them is slow.
    import scipy.linalg  # noqa: F401
    import sklearn.base  # noqa: F401

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS and OpenMP to one thread: sums then add in one order, and workers do not crowd."""
    return _thread_pools().limit(limits=1)


def _run(job: Callable[[_Shared], _Result], shared: _Shared) -> _Result:
    with one_thread():
        return job(shared)


@attrs.frozen
class Workers:
    n_jobs: int | None = attrs.field(default=None)
    progress: bool = False

    @n_jobs.validator
    def _check(self, _: Any, n_jobs: Any) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ODTRError(
                f"n_jobs must be a number of workers, or -1 for every core, not {n_jobs!r}."
            )

    def map(
        self, jobs: Sequence[Callable[[_Shared], _Result]], shared: _Shared, description: str
    ) -> Iterator[_Result]:
        """`job(shared)` for each job, in order."""
        results = self._local(jobs, shared)
        if not (self.progress and jobs):
            return results
        from rich.console import Console
        from rich.progress import track

        return iter(track(results, description, len(jobs), console=Console(stderr=True)))

    def _local(
        self, jobs: Sequence[Callable[[_Shared], _Result]], shared: _Shared
    ) -> Iterator[_Result]:
        parallel = joblib.Parallel(n_jobs=self.n_jobs, return_as="generator")
        try:
            yield from parallel(joblib.delayed(_run)(job, shared) for job in jobs)
        except (pickle.PicklingError, BrokenExecutor) as error:
            raise ODTRError(
                f"A worker could not do its job: {error} "
                "Check that every learner can be pickled and that memory suffices, or use n_jobs=1."
            ) from error

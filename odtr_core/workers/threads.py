"""Keep numerical work on the thread that asked for it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

from odtr_core.components.plain import without_sklearn


@cache
def _thread_pools(only_numpy: bool) -> ThreadpoolController:
    # The controller knows only libraries that are loaded, and finding them is slow.
    if not only_numpy:
        import scipy.linalg  # noqa: F401
        import sklearn.base  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS, OpenMP and learners' own joblib calls to this thread.

    Sums then add in one order, workers do not crowd, and Dask does not capture a learner's loops.
    """
    only_numpy = without_sklearn()
    with _limited(_thread_pools(only_numpy)), nullcontext() if only_numpy else _sequential():
        yield


def _limited(pools: ThreadpoolController) -> AbstractContextManager[object]:
    # Most calls come from within another, and to look is far quicker than to set and restore.
    if all(library.num_threads == 1 for library in pools.lib_controllers):
        return nullcontext()
    return pools.limit(limits=1)


def _sequential() -> AbstractContextManager[object]:
    import joblib

    return joblib.parallel_config("sequential")

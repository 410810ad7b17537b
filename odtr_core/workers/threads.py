"""Keep numerical work on the thread that asked for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import joblib
from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> ThreadpoolController:
    # The controller knows only libraries that are loaded, and finding them is slow.
    import scipy.linalg  # noqa: F401
    import sklearn.base  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS, OpenMP and learners' own joblib calls to this thread.

    Sums then add in one order, workers do not crowd, and Dask does not capture a learner's loops.
    """
    with _thread_pools().limit(limits=1), joblib.parallel_config("sequential"):
        yield

"""Advising without importing scikit-learn, which takes longer than all the rest.

A learner's whole code may stand in a plain class. The estimator that users get is that class with
scikit-learn's bases added, so the two cannot predict differently. Only `odtr predict` builds the
plain one.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any

_ONLY_ADVISING = ContextVar("only_advising", default=False)


@contextmanager
def only_advising() -> Iterator[None]:
    """Nothing is fitted in this block, and no learner that is built in it reaches a user."""
    token = _ONLY_ADVISING.set(True)
    try:
        yield
    finally:
        _ONLY_ADVISING.reset(token)


def without_sklearn() -> bool:
    """Once a learner has imported it, that learner may expect estimators of those that it wraps."""
    return _ONLY_ADVISING.get() and "sklearn" not in sys.modules


def deferred_regressors(**plain: type) -> Callable[[str], Any]:
    """A module's `__getattr__`, which makes each plain class a scikit-learn regressor on first use.

    `__getattr__ = deferred_regressors(GLM=PlainGLM)` gives the module a class `GLM`. The libraries
    in its `uses_libraries` are imported then, so that a missing one is found before any fit.
    """
    module = sys.modules[next(iter(plain.values())).__module__]

    def regressor(name: str) -> Any:
        if name not in plain:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        from sklearn.base import BaseEstimator, RegressorMixin

        source = plain[name]
        for library in getattr(source, "uses_libraries", ()):
            import_module(library)
        parents = [getattr(module, other) for other in plain if plain[other] in source.__bases__]
        bases = (source, *(parents or [RegressorMixin, BaseEstimator]))
        made = type(name, bases, {"__module__": module.__name__, "__doc__": source.__doc__})
        return vars(module).setdefault(name, made)  # Another thread may have been first.

    return regressor

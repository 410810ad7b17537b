"""Compile the hot loops. `odtr_core.compiled` would do, but Earth must work without odtr."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them run as vectors; inf and nan keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


class _Probing:
    """numba tries a folder with `tempfile`, which never gives up where Windows forbids writing."""

    get_cache_path: Callable[[], str]

    def ensure_cache_path(self) -> None:
        probe = Path(self.get_cache_path(), secrets.token_hex(8))
        probe.mkdir(parents=True)
        probe.rmdir()


class _ProbingCache(CompileResultCacheImpl):
    _locator_classes = tuple(
        type(each.__name__, (_Probing, each), {})
        for each in CompileResultCacheImpl._locator_classes  # noqa: SLF001
    )


class _OptionalCache(FunctionCache):
    """numba's own cache lets a full disk, or a file that it cannot read, stop the call."""

    _impl_class = _ProbingCache

    def _guard_against_spurious_io_errors(self) -> suppress:
        return suppress(OSError)


def compiled(function: _Function) -> _Function:
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # No folder can be written.
        dispatcher._cache = _OptionalCache(function)  # noqa: SLF001  # numba has no setting.
    return dispatcher

"""Compile the hot loops. `odtr_core.compiled` would do, but Earth must work without odtr."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them run as vectors; inf and nan keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


class _OptionalCache(FunctionCache):
    """numba's own cache lets a full disk, or a file that it cannot read, stop the call."""

    def _guard_against_spurious_io_errors(self) -> suppress:
        return suppress(OSError)


def compiled(function: _Function) -> _Function:
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # No folder can be written.
        dispatcher._cache = _OptionalCache(function)  # noqa: SLF001  # numba has no setting.
    return dispatcher

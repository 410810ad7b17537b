"""Compile a plugin's hot loops. The plugin, not the core, must depend on numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit(**options)`, cached on disk wherever a folder can be written."""
    import numba
    from numba.core.caching import FunctionCache

    class OptionalCache(FunctionCache):
        """numba's own cache lets a full disk, or a file that it cannot read, stop the call."""

        def _guard_against_spurious_io_errors(self) -> suppress:
            return suppress(OSError)

    def compile_function(function: _Function) -> _Function:
        dispatcher = numba.njit(**options)(function)
        with suppress(RuntimeError, OSError):  # No folder can be written.
            dispatcher._cache = OptionalCache(function)  # noqa: SLF001  # numba has no setting.
        return dispatcher

    return compile_function

"""Compile a plugin's hot loops. The plugin, not the core, must depend on numba."""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit(**options)`, cached on disk wherever a folder can be written."""
    import numba

    def compile_function(function: _Function) -> _Function:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the installation nor the user's cache is writable.
            return numba.njit(**options)(function)

    return compile_function

"""Compile a plugin's hot loops. The plugin, not the core, must depend on numba."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Probing:
    """numba tries a folder with `tempfile`, which never gives up where Windows forbids writing."""

    get_cache_path: Callable[[], str]

    def ensure_cache_path(self) -> None:
        probe = Path(self.get_cache_path(), secrets.token_hex(8))
        probe.mkdir(parents=True)
        probe.rmdir()


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit(**options)`, cached on disk wherever a folder can be written."""
    import numba
    from numba.core.caching import CompileResultCacheImpl, FunctionCache

    class ProbingCache(CompileResultCacheImpl):
        _locator_classes = tuple(
            type(each.__name__, (_Probing, each), {})
            for each in CompileResultCacheImpl._locator_classes  # noqa: SLF001
        )

    class OptionalCache(FunctionCache):
        """numba's own cache lets a full disk, or a file that it cannot read, stop the call."""

        _impl_class = ProbingCache

        def _guard_against_spurious_io_errors(self) -> suppress:
            return suppress(OSError)

    def compile_function(function: _Function) -> _Function:
        dispatcher = numba.njit(**options)(function)
        with suppress(RuntimeError, OSError):  # No folder can be written.
            dispatcher._cache = OptionalCache(function)  # noqa: SLF001  # numba has no setting.
        return dispatcher

    return compile_function

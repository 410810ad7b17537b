"""Compile a plugin's hot loops. The plugin, not the core, must depend on numba.

Compiling the `default` library takes over 10 s, in each worker too, so machine code is kept on
disk. `numba.njit(cache=True)` alone runs old code once another file than the function's own has
changed, trusts a damaged file, and lets a full disk stop the call. numba has no setting for any of
these, so its cache is subclassed here. Its folders and NUMBA_CACHE_DIR apply as documented.
"""

import hashlib
import marshal
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit(**options)`, with a disk cache that can neither stop nor change a call."""
    import numba

    def compile_function(function: _Function) -> _Function:
        dispatcher = numba.njit(**options)(function)
        with suppress(Exception):  # No folder can be written, or numba's classes have changed.
            dispatcher._cache = _cache_class()(function, dispatcher)  # noqa: SLF001
        return dispatcher

    return compile_function


@cache
def _cache_class() -> type:
    """Made on first use, as `odtr predict` does without numba."""
    import joblib
    from numba.core import caching, serialize

    class Locator:
        get_cache_path: Callable[[], str]

        def ensure_cache_path(self) -> None:
            # numba tries with `tempfile`, which never gives up where Windows forbids writing.
            probe = Path(self.get_cache_path(), secrets.token_hex(8))
            probe.mkdir(parents=True)
            probe.rmdir()

    class Locating(caching.CompileResultCacheImpl):
        _locator_classes = tuple(
            type(each.__name__, (Locator, each), {})
            for each in caching.CompileResultCacheImpl._locator_classes  # noqa: SLF001
        )

    class CheckedFiles(caching.IndexDataCacheFile):
        """Each entry has a checksum of its code, and of all that the code was made from."""

        dispatcher: Any

        def save(self, key: Any, data: Any) -> None:
            content = serialize.dumps(data)
            super().save(key, (self.checksum(key, content), content))

        def load(self, key: Any) -> Any:
            checksum, content = super().load(key) or (None, b"")
            return pickle.loads(content) if checksum == self.checksum(key, content) else None

        def checksum(self, key: Any, content: bytes) -> str:
            return joblib.hash([repr(key), content, *_constants(self.dispatcher, [], set())])

    class OptionalCache(caching.FunctionCache):
        _impl_class = Locating

        def __init__(self, function: FunctionType, dispatcher: Any) -> None:
            super().__init__(function)
            package = _package_hash(function.__module__.partition(".")[0])
            stamp = self._impl.locator.get_source_stamp(), package, np.__version__
            self._cache_file = CheckedFiles(self.cache_path, self._impl.filename_base, stamp)
            self._cache_file.dispatcher = dispatcher

        def load_overload(self, *arguments: Any) -> Any:
            try:
                return super().load_overload(*arguments)
            except Exception:  # A damaged pickle can fail in any way.
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)

    return OptionalCache


@cache
def _package_hash(name: str) -> bytes:
    """It covers what no function names, such as the fields of a named tuple that one is given."""
    module = sys.modules[name]
    files = [file for top in getattr(module, "__path__", ()) for file in Path(top).rglob("*.py")]
    if not files and hasattr(module, "__file__"):  # A module on its own: those beside it count.
        files = [*Path(str(module.__file__)).parent.glob("*.py")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).digest()


def _constants(value: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """What numba builds into machine code: the functions and globals that it reaches, anywhere."""
    yield getattr(value, "targetoptions", None)
    value = getattr(value, "py_func", value)
    if not isinstance(value, FunctionType | ModuleType):
        yield value
    elif (step := (value, *names)) not in seen:
        seen.add(step)
        if isinstance(value, ModuleType):
            scope = vars(value)
        else:
            scope, names = value.__globals__, _names(value.__code__)
            yield marshal.dumps(value.__code__, 2), value.__defaults__  # Later versions vary.
        if scope["__name__"].partition(".")[0] not in ("numpy", "numba"):  # numba has its own.
            for name in filter(scope.__contains__, names):
                yield from _constants(scope[name], names, seen)


def _names(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]

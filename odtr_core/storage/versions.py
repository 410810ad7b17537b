"""Say so when a sound file fails to open because its libraries have other versions here."""

import platform
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from importlib.util import find_spec

from odtr_core.components.runtimes import runtime_remedy
from odtr_core.errors import ODTRError
from odtr_core.storage.self_check import ChangedError


@contextmanager
def explained_by_versions(saved: Mapping[str, str]) -> Iterator[None]:
    """`saved` are the versions in the file's record. Its checksums have already matched."""
    try:
        yield
    except Exception as error:  # A library can fail in any way on another version's object.
        here = _differing(saved)
        if not here or _has_own_remedy(error):
            raise
        differences = "; ".join(f"{name} {saved[name]}, not {here[name]}" for name in here)
        pins = " ".join(f"{name}=={saved[name]}" for name in here)
        # A library's release installs on only some versions of Python.
        python = saved.get("python", platform.python_version()).rpartition(".")[0]
        raise ODTRError(
            f"It was saved under other versions than are installed ({differences}), and fails here "
            f"({str(error).rstrip('.')}). Fit the rule again here. Or install odtr under Python "
            f"{python}, and run there: pip install {pins}"
        ) from error


def _differing(saved: Mapping[str, str]) -> dict[str, str]:
    here = {}
    for name, version in saved.items():
        # odtr's own packages read all their older files. The rest goes into a command.
        if not name.startswith("odtr-") and re.fullmatch(
            r"\w[\w.-]* \d[\w.+]*", f"{name} {version}"
        ):
            with suppress(metadata.PackageNotFoundError):
                here[name] = metadata.version(name)
    return {name: version for name, version in here.items() if version != saved[name]}


def _has_own_remedy(error: Exception) -> bool:
    if isinstance(error, ModuleNotFoundError) and error.name:
        return find_spec(error.name.partition(".")[0]) is None
    if isinstance(error, ODTRError):
        return not isinstance(error, ChangedError)
    return bool(runtime_remedy(error))

"""Making, replacing and removing files, in ways that hold on Windows too."""

import re
import secrets
import shutil
import stat
import sys
import time
from contextlib import suppress
from pathlib import Path

from odtr_core.errors import ODTRError, backslash_hint

_IN_USE = (5, 32)  # Windows' codes for "access is denied" and "used by another process".
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)
_NOT_ON_WINDOWS = re.compile(
    r'.*[<>:"|?*\x00-\x1f].*|.*[ .]|(CON|PRN|AUX|NUL|(COM|LPT)[1-9]) *(\..*)?', re.I | re.S
)


def check_name(path: Path) -> None:
    """Windows takes "nul.csv" for a device, and "a:b.csv" for a hidden part of the file "a"."""
    if sys.platform != "win32":
        return
    for name in path.parts[bool(path.anchor) :]:
        if name != ".." and _NOT_ON_WINDOWS.fullmatch(name):
            remedy = backslash_hint(name) or (
                'Choose one without <>:"|?*, that ends in no dot or space, and that is not a '
                "device's, like CON, AUX or NUL."
            )
            raise ODTRError(f"Windows does not allow the name {name!r}. {remedy}")


def start_of(path: Path) -> bytes:
    """Enough of a file to tell what it is. It is empty if there is none."""
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(2**16)


def draft_in(folder: Path, prefix: str = ".odtr-") -> Path:
    """An unused name. `tempfile` would try names for days where Windows forbids writing."""
    return folder / f"{prefix}{secrets.token_hex(6)}"


def new_folder(parent: Path) -> Path:
    """A folder for drafts, which only its owner can enter unless on Windows."""
    folder = draft_in(parent)
    # Given 0o700, Windows would keep colleagues from its files even once they are moved out.
    folder.mkdir(mode=0o744)
    return folder


def replace(source: Path, target: Path) -> None:
    """Windows moves no file that is open, and a virus scanner opens each new one for a moment."""
    for pause in _PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    source.replace(target)


def remove(path: Path) -> None:
    """Remove a draft or a folder of drafts, as far as that is possible."""
    with suppress(OSError):
        for file in [path, *path.rglob("*")]:
            if file.is_file() and not file.is_symlink():
                with suppress(PermissionError):
                    file.unlink()
                    continue
                file.chmod(stat.S_IWRITE)  # Windows deletes no file that is read-only.
                file.unlink()
    shutil.rmtree(path, ignore_errors=True)

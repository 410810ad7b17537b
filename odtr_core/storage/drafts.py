"""Hidden folders in which files wait to take their place, and what becomes of them after a kill.

A draft holds the new files in `NEW`. The files that they replace move to `EARLIER`, then `NEW` is
renamed `READY`, and its files move out. So `READY` tells a swap to finish from one to undo.
"""

import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from odtr_core.errors import warn
from odtr_core.storage.file_system import draft_in, remove, replace

NEW, READY, EARLIER = "new", "ready", "earlier"

_DRAFT = re.compile(r"\.odtr-(?P<earlier>earlier-)?[0-9a-f]{12}")
_LONGEST_WRITE = 600  # Seconds.


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait for any other odtr that is writing to `folder`, and settle the drafts of killed ones."""
    with ExitStack() as stack:
        is_locked = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # Some network drives lock nothing.
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                is_locked = True
        for draft in folder.glob(".odtr-*"):
            with suppress(OSError):  # It may be a colleague's, and closed to us.
                # Without the lock, only its age shows that its writer has gone.
                is_dead = is_locked or time.time() - draft.stat().st_mtime > _LONGEST_WRITE
                if is_dead and not draft.is_symlink() and (name := _DRAFT.fullmatch(draft.name)):
                    (_reveal if name["earlier"] else _settle)(draft)
        yield


def discard(draft: Path) -> None:
    """The replaced files go first: left alone by a kill, they would pass for ones to put back."""
    remove(draft / EARLIER)
    remove(draft)


def _settle(draft: Path) -> None:
    waiting = draft / (READY if (draft / READY).exists() else EARLIER)
    moves = {file: draft.parent / file.relative_to(waiting) for file in _files_in(waiting)}
    if any(map(os.path.lexists, moves.values())):
        _reveal(draft)
        return
    for file, target in moves.items():
        target.parent.mkdir(exist_ok=True)
        replace(file, target)
    discard(draft)


def _reveal(draft: Path) -> None:
    """For files that cannot go back to their place, and of which there may be no other copy."""
    if not _files_in(draft):
        remove(draft)
        return
    replace(draft, place := draft_in(draft.parent, "interrupted-"))
    warn(
        "An earlier run was stopped while it replaced files. Delete those that it left, if you do "
        "not need them.",
        private=f'They are in "{place}".',
    )


def _files_in(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if not path.is_dir()]

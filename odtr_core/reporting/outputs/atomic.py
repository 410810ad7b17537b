"""Writing a set of files so that either all of them replace their forerunners, or none does."""

import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from odtr_core.errors import ODTRError
from odtr_core.reporting.outputs.ownership import as_bytes
from odtr_core.storage.drafts import EARLIER, NEW, READY, discard, sole_writer
from odtr_core.storage.file_system import check_name, new_folder, remove, replace

Content: TypeAlias = str | bytes | Callable[[Path], object]  # The last writes to the given path.


def check_destination(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse now what would fail, or destroy an input, once the work is done."""
    inputs, targets = list(inputs), [folder / name for name in names]
    try:
        for target in [folder, *targets]:
            check_name(target)
            for source in inputs:
                if target.exists() and source.exists() and target.samefile(source):
                    raise ODTRError(
                        f'Writing "{target}" would overwrite an input. Give another --out.'
                    )
        if taken := next(filter(Path.is_dir, targets), None):
            raise ODTRError(f'"{taken}" is a folder, but a file goes there. Give another --out.')
        if odd := next((t for t in targets if t.exists() and not t.is_file()), None):
            raise ODTRError(f'"{odd}" is a device or a stream, not a file. Give another --out.')
        for place in dict.fromkeys([folder, *(target.parent for target in targets)]):
            _check_writable(place)
    except OSError as error:
        raise _unwritable(folder, error) from None
    for target in filter(Path.exists, targets):
        _check_closed(target)


def _check_writable(folder: Path) -> None:
    nearest = next(place for place in [folder, *folder.absolute().parents] if place.exists())
    if not nearest.is_dir():
        raise ODTRError(f'"{nearest}" is a file, but a folder goes there. Give another --out.')
    remove(new_folder(nearest))


def _check_closed(file: Path) -> None:
    """Moving a file onto itself changes nothing, and on Windows fails if the file is open."""
    if not os.access(file, os.W_OK):  # There it would also fail for being read-only.
        return
    try:
        replace(file, file)
    except OSError as error:
        raise ODTRError(
            f'"{file}" cannot be replaced ({error.strerror or error}). If it is open in another '
            "program, such as Excel, close it. Or give another --out."
        ) from None


def write_files(
    folder: Path, files: Mapping[str, Content | None], done: Callable[[], object] = lambda: None
) -> None:
    """As `replace_files`, for a caller that need not look at the folder first."""
    check_destination(folder, files)
    with writing_to(folder):
        replace_files(folder, files, done=done)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Within it the folder exists, and no other odtr writes there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with sole_writer(folder):
            yield
    except OSError as error:
        raise _unwritable(folder, error) from None


def replace_files(
    folder: Path,
    files: Mapping[str, Content | None],
    permissions_from: Path | None = None,
    done: Callable[[], object] = lambda: None,
) -> None:
    """A file whose content is None is removed. Others in `folder` are left alone.

    A name may hold one folder, as in "tables/flow.csv". Each file gets the permissions of its
    namesake in `permissions_from`, by default in `folder`. The first file is the last to go and the
    first to come. `done` is called once all are in place, before Ctrl-C can take effect.
    """
    # Within the folder, since a rename is atomic only on one file system.
    draft = new_folder(folder)
    try:
        (draft / NEW).mkdir(mode=0o744)
        for name, content in files.items():
            if content is not None:
                _write(draft / NEW / name, content)
                # Whoever restricted a file about patients means that to last.
                if os.path.isfile(earlier := (permissions_from or folder) / name):  # noqa: PTH113
                    shutil.copymode(earlier, draft / NEW / name)
        with _uninterrupted():
            _swap(draft, folder, list(files))
            done()
    finally:
        # Files that a failed swap could not put back wait there for the next run.
        if not (draft / EARLIER).exists():
            discard(draft)


def _unwritable(folder: Path, error: OSError) -> ODTRError:
    return ODTRError(
        f'Nothing could be written to "{folder}" ({error.strerror or error}). Free some space, '
        "close any of its files that are open in another program, or give another --out."
    )


def _write(path: Path, content: Content) -> None:
    path.parent.mkdir(exist_ok=True)
    if callable(content):
        content(path)
    else:
        path.write_bytes(as_bytes(content))
    # Some file systems report a full disk only here.
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


def _swap(draft: Path, folder: Path, names: list[str]) -> None:
    """Every old file goes before any new one comes, so that not even a crash mixes two runs."""
    new = [name for name in names if (draft / NEW / name).exists()]
    subfolders = {Path(name).parent for name in names} - {Path()}
    if len(names) == len(new) == 1 and not subfolders:
        replace(draft / NEW / names[0], folder / names[0])
        return
    (earlier := draft / EARLIER).mkdir(mode=0o744)
    old = [name for name in reversed(names) if os.path.lexists(folder / name)]
    moves = [
        *((folder / name, earlier / name) for name in old),
        (draft / NEW, draft / READY),
        *((draft / READY / name, folder / name) for name in new),
    ]
    with ExitStack() as undo:
        undo.callback(earlier.rmdir)
        for subfolder in (place / name for place in (earlier, folder) for name in subfolders):
            if not subfolder.exists():
                subfolder.mkdir()
                undo.callback(subfolder.rmdir)
        for source, target in moves:
            replace(source, target)
            undo.callback(replace, target, source)
        undo.pop_all()
    remove(earlier)
    for name in subfolders:
        with suppress(OSError):  # Only an empty one goes.
            (folder / name).rmdir()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the block is done."""
    held: list[int] = []
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is None:  # It belongs to a program that embeds Python.
                    continue
                handler = signal.signal(number, lambda received, _: held.append(received))
                restore.callback(signal.signal, number, handler)
        yield
    for received in held:
        signal.raise_signal(received)

"""Writing a set of files so that either all of them replace their forerunners, or none does."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeAlias

from odtr_core.errors import ODTRError

Content: TypeAlias = str | bytes | Callable[[Path], object]  # The last writes to the given path.


def check_destination(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse now what would fail, or destroy an input, once the work is done."""
    inputs = list(inputs)
    try:
        targets = [folder / name for name in names]
        for target in [folder, *targets]:
            for source in inputs:
                if target.exists() and source.exists() and target.samefile(source):
                    raise ODTRError(
                        f'Writing "{target}" would overwrite an input. Give another --out.'
                    )
        if taken := next(filter(Path.is_dir, targets), None):
            raise ODTRError(f'"{taken}" is a folder, but a file goes there. Give another --out.')
        if odd := next((t for t in targets if t.exists() and not t.is_file()), None):
            raise ODTRError(f'"{odd}" is a device or a stream, not a file. Give another --out.')
        nearest = next(place for place in [folder, *folder.absolute().parents] if place.exists())
        if not nearest.is_dir():
            raise ODTRError(f'"{nearest}" is a file, but a folder goes there. Give another --out.')
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_files(folder: Path, files: Mapping[str, Content | None]) -> None:
    """A file whose content is None is removed. Others in `folder` are left alone."""
    check_destination(folder, files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Within the folder, since a rename is atomic only on one file system.
        staging = Path(tempfile.mkdtemp(prefix=".odtr-", dir=folder))
        try:
            for name, content in files.items():
                if content is not None:
                    _write(staging / name, content)
                    # Whoever restricted a file about patients means that to last.
                    if (folder / name).exists():
                        shutil.copymode(folder / name, staging / name)
            with _uninterrupted():
                _swap(staging, folder, list(files))
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


def _unwritable(folder: Path, error: OSError) -> ODTRError:
    return ODTRError(
        f'Nothing could be written to "{folder}" ({error.strerror or error}). Free some space, '
        "close any of its files that are open in another program, or give another --out."
    )


def _write(path: Path, content: Content) -> None:
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
    # Some file systems report a full disk only here.
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


def _swap(staging: Path, folder: Path, names: list[str]) -> None:
    """Every old file goes before any new one comes, so that not even a crash mixes two runs."""
    new = [name for name in names if (staging / name).exists()]
    if len(names) == len(new) == 1:
        (staging / names[0]).replace(folder / names[0])
        return
    earlier = Path(tempfile.mkdtemp(prefix=".odtr-earlier-", dir=folder))
    moves = [(folder / name, earlier / name) for name in names if os.path.lexists(folder / name)]
    moves += [(staging / name, folder / name) for name in new]
    with ExitStack() as undo:
        undo.callback(earlier.rmdir)
        for source, target in moves:
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
    shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the block is done."""
    held: list[int] = []
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                handler = signal.signal(number, lambda received, _: held.append(received))
                restore.callback(signal.signal, number, handler)
        yield
    for received in held:
        signal.raise_signal(received)

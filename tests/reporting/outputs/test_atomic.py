import errno
import os
import signal
from pathlib import Path

import pytest

from odtr_core import ODTRError
from odtr_core.reporting.outputs.atomic import check_destination, write_files

OLD = {"a": "old a", "b": "old b", "notes": "mine"}
NEW = {"a": "new a", "b": "new b", "c": "new c"}


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path / "runs" / "out", OLD)
    return tmp_path / "runs" / "out"


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_a_new_run_replaces_its_own_files_only(folder):
    write_files(folder, NEW)
    assert contents(folder) == OLD | NEW


def test_a_file_that_the_new_run_lacks_is_not_left_from_the_old_one(folder):
    write_files(folder, {"a": "new a", "b": None})
    assert contents(folder) == {"a": "new a", "notes": "mine"}


def test_a_replaced_file_keeps_its_permissions(folder):
    (folder / "a").chmod(0o600)
    restricted = (folder / "a").stat().st_mode
    write_files(folder, NEW)
    assert (folder / "a").stat().st_mode == restricted


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_a_failure_while_writing_leaves_the_earlier_run_whole(folder, error):
    with pytest.raises(error):
        write_files(folder, NEW | {"c": raising(error)})
    assert contents(folder) == OLD


def test_a_full_disk_leaves_the_earlier_run_whole(folder, monkeypatch):
    monkeypatch.setattr(os, "fsync", raising(OSError(errno.ENOSPC, "No space left on device")))
    with pytest.raises(ODTRError, match="No space left"):
        write_files(folder, NEW)
    assert contents(folder) == OLD


def before_rename(monkeypatch, number, action):
    replace, count = Path.replace, iter(range(100))

    def hooked(source, target):
        if next(count) == number:
            action()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", hooked)


@pytest.mark.parametrize("number", range(5))
def test_a_file_that_cannot_be_moved_leaves_the_earlier_run_whole(folder, monkeypatch, number):
    before_rename(monkeypatch, number, raising(PermissionError(errno.EACCES, "In use")))
    with pytest.raises(ODTRError, match="In use"):
        write_files(folder, NEW)
    assert contents(folder) == OLD


def test_ctrl_c_among_the_renames_waits_for_the_last(folder, monkeypatch):
    before_rename(monkeypatch, 3, lambda: signal.raise_signal(signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_files(folder, NEW)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(folder) == OLD | NEW


def test_an_input_is_recognised_under_another_name(folder, tmp_path):
    (tmp_path / "link").symlink_to(folder / "a")
    with pytest.raises(ODTRError, match="would overwrite an input"):
        check_destination(folder, ["a"], [tmp_path / "link"])


def test_a_file_and_a_folder_cannot_take_each_others_place(folder):
    with pytest.raises(ODTRError, match="is a file, but a folder goes there"):
        write_files(folder / "a" / "deeper", NEW)
    with pytest.raises(ODTRError, match="is a folder, but a file goes there"):
        write_files(folder.parent, {"out": "text"})


def everything_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_text()
        for path in folder.rglob("*")
    }


def test_a_subfolder_comes_and_goes_with_its_files(folder):
    write_files(folder, {"tables/x": "x", "figures/y": "y", "none/z": None})
    (folder / "figures" / "mine").write_text("mine")
    added = {"figures": False, "figures/mine": "mine"}
    ours = {"tables": False, "tables/x": "x", "figures/y": "y"}
    assert everything_in(folder) == OLD | added | ours
    write_files(folder, {"tables/x": None, "figures/y": None})
    assert everything_in(folder) == OLD | added
    with pytest.raises(ODTRError, match="is a file, but a folder goes there"):
        check_destination(folder, ["a/x"])


def test_a_failed_move_takes_new_subfolders_back(folder, monkeypatch):
    before_rename(monkeypatch, 3, raising(PermissionError(errno.EACCES, "In use")))
    with pytest.raises(ODTRError, match="In use"):
        write_files(folder, {"tables/x": "x", "a": "new a"})
    assert everything_in(folder) == OLD

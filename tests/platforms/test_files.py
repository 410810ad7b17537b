import errno
import os
import re
import signal
import stat
import sys
import tempfile
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from odtr_core import ODTRError, load, read_table
from odtr_core.cli import analysis
from odtr_core.reporting.outputs.atomic import check_destination, write_files
from odtr_core.storage import file_system


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def during_the_fit(monkeypatch, action):
    evaluate = analysis._evaluate
    monkeypatch.setattr(analysis, "_evaluate", lambda study: (action(), evaluate(study))[1])


def forbid_writing(monkeypatch, folder):
    """As Windows does: `os.access` still says yes, and so `tempfile` would keep trying."""
    attempts, mkdir = [], os.mkdir

    def refuse(path, *arguments):
        if Path(folder).resolve() in Path(path).resolve().parents:
            attempts.append(path)
            raise PermissionError(errno.EACCES, "Access is denied")
        mkdir(path, *arguments)

    monkeypatch.setattr(os, "mkdir", refuse)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("it would hang"))
    return attempts


def test_a_file_that_is_open_in_excel_is_found_before_the_fit(fit, held_open, monkeypatch, capsys):
    assert fit() == 0
    before = contents("results")
    held_open.add("results/assignments.csv")
    during_the_fit(monkeypatch, lambda: pytest.fail("the fit began"))
    assert fit() == 2
    assert re.search(r'assignments.csv" cannot be replaced.*Excel', capsys.readouterr().err)
    assert contents("results") == before


@pytest.mark.parametrize("trouble", ["file opened", "folder lost"])
def test_a_finished_fit_is_kept_elsewhere(fit, odtr, held_open, monkeypatch, capsys, trouble):
    assert fit("--seed", "1") == 0
    Path("results/assignments.csv").chmod(0o600)
    before, mode = contents("results"), Path("results/assignments.csv").stat().st_mode
    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("scratch").resolve()))
    capsys.readouterr()
    with monkeypatch.context() as patch:
        during_the_fit(
            patch,
            lambda: (
                held_open.add("results/assignments.csv")
                if trouble == "file opened"
                else forbid_writing(patch, "results")
            ),
        )
        assert fit() == 2
    out, err = capsys.readouterr()
    kept = Path(re.search(r'the new results are in "(.*)"', err)[1])
    assert kept.parent.name == ("results" if trouble == "file opened" else "scratch")
    assert "β-blocker" in out
    assert contents("results") == before
    assert contents(kept).keys() == before.keys()
    assert (kept / "assignments.csv").stat().st_mode == mode

    assert odtr("fit", "--config", str(kept / "config.toml"), "--jobs", "1", "--out", "again") == 0
    advice = contents(kept)["assignments.csv"]
    assert contents("again")["assignments.csv"] == advice != before["assignments.csv"]


def test_a_virus_scanners_brief_hold_is_waited_for(held_open, monkeypatch):
    held_open.add("out/a")
    monkeypatch.setattr(file_system, "time", SimpleNamespace(sleep=lambda _: held_open.clear()))
    write_files(Path("out"), {"a": "new", "b": "new"})
    assert contents("out") == {"a": b"new", "b": b"new"}


def test_saving_over_an_open_rule_says_so_and_leaves_no_draft(fit, held_open):
    fit()
    before = contents("results")
    held_open.add("results/rule.odtr")
    with pytest.raises(ODTRError, match="no other program has the file open"):
        load("results/rule.odtr").save("results/rule.odtr")
    assert contents("results") == before


def test_an_unwritable_folder_is_refused_at_the_first_attempt(monkeypatch):
    attempts = forbid_writing(monkeypatch, ".")
    with pytest.raises(ODTRError, match="Access is denied"):
        check_destination(Path("results"), ["a"])
    assert len(attempts) == 1


def test_drafts_are_private_but_never_by_the_mode_that_windows_would_make_last(monkeypatch):
    modes, mkdir = {}, os.mkdir

    def noting(path, mode):
        mkdir(path, mode)
        modes[Path(path).name] = mode

    monkeypatch.setattr(os, "mkdir", noting)
    write_files(Path("out"), {"a": "new", "b": "new"})
    del modes["out"]
    assert modes
    assert not any(mode == 0o700 or mode & 0o033 for mode in modes.values())


def test_read_only_results_leave_no_hidden_copy(monkeypatch):
    write_files(Path("out"), {"a": "old", "b": "old"})
    Path("out/a").chmod(stat.S_IREAD)
    unlink = os.unlink

    def as_on_windows(path, *, dir_fd=None):
        if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWRITE:
            raise PermissionError(errno.EACCES, "Access is denied")
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", as_on_windows)
    write_files(Path("out"), {"a": "new", "b": "new"})
    assert sorted(path.name for path in Path("out").iterdir()) == ["a", "b"]


def test_files_are_written_where_an_embedding_program_owns_the_signals(monkeypatch):
    monkeypatch.setattr(signal, "getsignal", lambda _: None)
    monkeypatch.setattr(signal, "signal", lambda *_: pytest.fail("it could not be given back"))
    write_files(Path("out"), {"a": "new", "b": "new"})
    assert contents("out") == {"a": b"new", "b": b"new"}


@pytest.fixture
def windows_names(monkeypatch):
    monkeypatch.setattr(file_system, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize("name", ["NUL", "con.csv", "aux/run", "12:30", "run?", 'run"', "run."])
def test_a_name_that_windows_forbids_is_refused_before_the_fit(fit, windows_names, capsys, name):
    assert fit("--out", name) == 2
    assert "Windows does not allow the name" in capsys.readouterr().err


@pytest.mark.parametrize("path", [r"C:\a b\null.csv", r"..\control", r"\\host\share\β.csv", "D:x"])
def test_usual_windows_paths_are_allowed(windows_names, path):
    assert file_system.check_name(PureWindowsPath(path)) is None


def test_a_backslash_read_as_an_escape_is_explained(odtr, capsys, make_trial, make_model, request):
    Path("study.toml").write_text(
        '[data]\npath = "data\\trial.csv"\ntreatment = "arm"\noutcome = "score"\n'
        'covariates = ["w1"]',
        "utf-8",
    )
    assert odtr("fit", "--config", "study.toml") == 2
    assert re.search(r"The \\t in the path.*backslash.*single quotes", capsys.readouterr().err)
    with pytest.raises(ODTRError, match=r"The \\n in the path"):
        read_table("data\new.csv")
    with pytest.raises(ODTRError, match=r"The \\r in the path"):
        load("results\rule.odtr")
    X, y, a, _ = make_trial()
    model = make_model().fit(X, y, treatment=a)
    request.getfixturevalue("windows_names")
    with pytest.raises(ODTRError, match=r"The \\r in the path"):
        model.save("results\rule.odtr")


@pytest.mark.skipif(sys.platform == "win32", reason="There it is a path.")
def test_a_windows_path_elsewhere_is_explained():
    with pytest.raises(ODTRError, match="Only Windows takes backslashes"):
        read_table(r"data\trial.csv")


def test_a_tilde_that_the_shell_left_is_the_home_folder(odtr, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setattr(analysis, "analyse", lambda *_, **__: None)
    assert odtr("new-plugin", "mine", "--out", "~/code") == odtr("demo", "--out", "~/demo") == 0
    assert sorted(path.name for path in Path("home").iterdir()) == ["code", "demo"]

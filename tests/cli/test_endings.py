"""A command that is told to stop, or that runs out of disk."""

import os
import signal
import subprocess
import sys

import pytest

from odtr_core.cli import app

# It is told to stop while its first file is still a draft.
STOPPED = """
import os, signal, sys
from odtr_core.cli import main

os.fsync = lambda _: os.kill(os.getpid(), signal.SIGTERM)
main(sys.argv[1:])
"""


@pytest.mark.skipif(os.name != "posix", reason="Needs POSIX signals.")
def test_sigterm_leaves_no_draft_and_no_temporary_file(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    words = "simulate simple --n 60 --configurations paper-glm/discrete/mse --repetitions 2"
    ended = subprocess.run(
        [sys.executable, "-c", STOPPED, *words.split(), "--jobs", "2", "--out", "run"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 128 + signal.SIGTERM, ended.stderr
    assert "Traceback" not in ended.stderr
    assert os.listdir(tmp_path / "run") == ["checkpoint.sqlite"]  # noqa: PTH208
    assert not list(scratch.iterdir())


def test_a_command_gives_the_signal_handlers_back():
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(SystemExit):
        app.main(["--version"])
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize(
    "error",
    [OSError(28, "No space left on device"), FileNotFoundError(2, "No usable temporary directory")],
)
def test_a_librarys_full_disk_is_an_error_with_a_remedy(monkeypatch, capsys, error):
    def full(*_, **__):
        raise error

    monkeypatch.setattr(app, "app", full)
    with pytest.raises(SystemExit, match="2"):
        app.main(["fit"])
    assert "TMPDIR" in capsys.readouterr().err

import errno
import io
import os
import sys
from pathlib import Path

import pytest

from odtr_core.cli.messages import print_data
from odtr_core.simulation.catalogue import BUILT_IN
from odtr_core.simulation.settings import _digest
from odtr_core.workers.progress import tracked


def windows_stream(monkeypatch, name, terminal=False):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n", write_through=True)
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, name, stream)
    return stream.buffer


def test_redirected_advice_has_the_bytes_of_the_file(fit, odtr, monkeypatch):
    fit()
    out, err = windows_stream(monkeypatch, "stdout"), windows_stream(monkeypatch, "stderr")
    assert odtr("predict", "results/rule.odtr", "trial.csv") == 0
    assert odtr("predict", "results/rule.odtr", "trial.csv", "--out", "advice.csv") == 0
    assert out.getvalue() == Path("advice.csv").read_bytes()
    assert "β-blocker" in out.getvalue().decode()
    assert "β-blocker" in err.getvalue().decode()


def test_a_terminal_keeps_its_encoding_and_the_run_ends_well(fit, monkeypatch):
    out = windows_stream(monkeypatch, "stdout", terminal=True)
    assert fit() == 0
    assert rb"\u03b2-blocker" in out.getvalue()


def test_a_reader_that_left_is_a_broken_pipe(monkeypatch):
    class Closed(io.StringIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(BrokenPipeError):
        print_data("advice")


def test_progress_needs_no_console(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert list(tracked(iter([1, 2]), 2, "Counting")) == [1, 2]


def test_a_checkpoint_knows_its_scenario_whatever_the_systems_newline(monkeypatch):
    draw, digests = BUILT_IN["simple"].draw(20, 0), set()
    for newline in ("\n", "\r\n"):
        monkeypatch.setattr(os, "linesep", newline)
        digests.add(_digest(draw))
    assert len(digests) == 1


def test_a_printed_command_has_quotes_that_every_shell_knows(odtr, capsys):
    odtr("new-plugin", "mine", "--out", "my code")
    assert 'pip install -e "./my code/odtr-mine"\n' in capsys.readouterr().out

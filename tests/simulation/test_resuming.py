import runpy
import sqlite3
import subprocess
import sys
from contextlib import closing

import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from odtr_core import ODTRError, simulate
from odtr_core.simulation.journal import opened
from odtr_core.simulation.repetition import Repetition

# Its process is killed, with no chance to tidy up, as it draws its fourth repetition.
DOOMED = """
import os, signal
import numpy as np
from odtr_core import Scenario

drawn = set()

def covariates(rng, n):
    X = rng.normal(size=(n, 2))
    if n == 100:
        drawn.add(X[0, 0])
    if len(drawn) == 4 and os.environ.get("DOOMED"):
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return X

trial = Scenario(name="trial", covariates=covariates, mean=lambda X: X)
"""


@pytest.fixture
def done(monkeypatch):
    """The repetitions that are run."""
    jobs, run = [], Repetition.__call__
    monkeypatch.setattr(Repetition, "__call__", lambda job, on: jobs.append(job) or run(job, on))
    return jobs


def test_a_killed_run_resumes_with_no_repetition_lost_or_done_twice(tmp_path, done, monkeypatch):
    (tmp_path / "trial.py").write_text(DOOMED)
    glm = "paper-glm/discrete/mse"
    command = f"simulate trial.py --n 100 --configurations {glm} --repetitions 5 --jobs 1 --out run"
    with monkeypatch.context() as patch:
        patch.setenv("DOOMED", "1")
        killed = subprocess.run(
            [sys.executable, "-m", "odtr_core.cli", *command.split()],
            cwd=tmp_path,
            capture_output=True,
        )
    assert killed.returncode not in (0, 1, 2), killed.stderr
    trial = runpy.run_path(str(tmp_path / "trial.py"))["trial"]
    asked = {"n": 100, "configurations": glm, "repetitions": 5}
    resumed = simulate(trial, **asked, checkpoint=tmp_path / "run" / "checkpoint.sqlite")
    assert [job.number for job in done] == [3, 4]
    whole = simulate(trial, **asked)
    pd.testing.assert_frame_equal(resumed.repetitions, whole.repetitions, check_exact=True)


@pytest.fixture
def asked(quick, linear, tmp_path):
    return {
        "scenarios": linear(),
        "n": 80,
        "configurations": {"mine": quick([Ridge()])},
        "repetitions": 2,
        "checkpoint": tmp_path / "run.sqlite",
    }


def test_a_run_can_be_extended_and_only_what_is_new_is_done(asked, quick, done):
    simulate(**asked)
    done.clear()
    more = {"repetitions": 3, "configurations": {"mine": quick([Ridge()]), "new": quick()}}
    extended = simulate(**asked | more)
    assert [job.configurations for job in done] == [("new",), ("new",), ("mine", "new")]
    whole = simulate(**asked | more | {"checkpoint": None})
    pd.testing.assert_frame_equal(extended.performance, whole.performance, check_exact=True)
    done.clear()
    assert len(simulate(**asked | {"repetitions": 1}).repetitions) == 1
    assert done == []


def test_results_of_other_settings_are_refused(asked, quick, linear):
    simulate(**asked)
    others = {
        r"the seed \(0 then, 1 now\)": {"random_state": 1},
        "fresh rows": {"fresh": 10},
        "evaluated": {"evaluate": True},
        'the scenario "linear"': {"scenarios": linear(1.01)},
        'the configuration "mine"': {"configurations": {"mine": quick([Ridge(alpha=2)])}},
    }
    for message, changes in others.items():
        with pytest.raises(ODTRError, match=f"other settings.*{message}"):
            simulate(**asked | changes)


def test_results_of_another_version_are_refused(asked, monkeypatch):
    simulate(**asked)
    monkeypatch.setattr("platform.python_version", lambda: "2.7")
    with pytest.raises(ODTRError, match="the version of python"):
        simulate(**asked)


def test_two_runs_cannot_use_one_checkpoint_at_once(asked):
    with opened(asked["checkpoint"], {}), pytest.raises(ODTRError, match="Another simulation"):
        simulate(**asked)


def test_a_file_that_is_not_a_checkpoint_is_refused_and_left_alone(asked, tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n1,2\n" * 100)
    with closing(sqlite3.connect(tmp_path / "other.sqlite")) as connection:
        connection.execute("CREATE TABLE patients (id)")
    for path in (tmp_path / "data.csv", tmp_path / "other.sqlite"):
        before = path.read_bytes()
        with pytest.raises(ODTRError, match="cannot serve as a checkpoint"):
            simulate(**asked | {"checkpoint": path})
        assert path.read_bytes() == before

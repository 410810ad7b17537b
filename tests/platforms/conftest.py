"""Conditions of Windows and macOS, simulated so that they are tested on any system."""

import errno
import os
from pathlib import Path

import pytest

from odtr_core.cli import main
from odtr_core.storage import file_system


@pytest.fixture(autouse=True)
def in_a_folder_with_a_trial(tmp_path, monkeypatch, make_trial):
    monkeypatch.chdir(tmp_path)
    X, y, a, _ = make_trial(120, slope=2)
    X.assign(score=y, arm=a.map({0: "placebo", 1: "β-blocker"})).to_csv("trial.csv", index=False)


@pytest.fixture
def odtr():
    """Run a command in this process, and give its exit code."""

    def run(*words):
        with pytest.raises(SystemExit) as ending:
            main(words)
        return ending.value.code

    return run


@pytest.fixture
def fit(odtr, monkeypatch):
    monkeypatch.setattr("odtr_core.reporting.report.page._of_one_stage", lambda found: [])
    roles = "--treatment arm --outcome score --covariates w1,w2 --control placebo"
    quick = "--library ridge --outcome-library ridge --propensity randomized --folds 4 --jobs 1"

    def run(*flags):
        direction = [] if "--minimize" in flags else ["--maximize"]
        out = [] if "--out" in flags else ["--out", "results"]
        return odtr(*f"fit trial.csv {roles} {quick}".split(), *direction, *out, *flags)

    return run


@pytest.fixture
def held_open(monkeypatch):
    """A set of paths. As on Windows, these files can be neither moved nor replaced."""
    paths, replace = set(), os.replace

    def refusing(source, target):
        if {Path(source).resolve(), Path(target).resolve()} & {Path(p).resolve() for p in paths}:
            error = PermissionError(errno.EACCES, "It is being used by another process")
            error.winerror = 32
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(file_system, "_PAUSES", (0, 0))
    return paths

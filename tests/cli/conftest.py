import contextlib
import io
import re
import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from odtr_core.cli import main

QUICK = "--library ridge --outcome-library ridge --propensity randomized --folds 4 --jobs 1"
ROLES = "--treatment arm --outcome score --maximize --covariates age,weight,site"


def _run(line):
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ending,
    ):
        main(shlex.split(line))
    return SimpleNamespace(code=ending.value.code, out=out.getvalue(), err=err.getvalue())


@pytest.fixture(scope="session")
def odtr():
    """Run a command line in this process."""
    return _run


@pytest.fixture
def fit(monkeypatch):
    """Run a quick `odtr fit`, with `flags` in place of the usual. The demos draw the report."""
    monkeypatch.setattr("odtr_core.reporting.report.page._of_one_stage", lambda found: [])

    def run(flags="", data="trial.csv"):
        given = flags.replace("--minimize", "--maximize").split()
        usual = re.findall(r"--\S+(?: [^-]\S*)?", f"{ROLES} {QUICK}")
        kept = [each for each in usual if each.split()[0] not in set(given) - {"--covariates"}]
        return _run(f"fit {data} {' '.join(kept)} {flags}")

    return run


@pytest.fixture(scope="session")
def trial():
    """The drug helps people over 50, and harms the rest."""
    random, n = np.random.default_rng(0), 160
    people = pd.DataFrame(
        {
            "pid": [f"{row:05}" for row in range(n)],
            "arm": random.choice(["placebo", "drug"], n),
            "age": random.integers(20, 80, n),
            "weight": random.normal(75, 12, n).round(1),
            "site": random.choice(["Zürich", "Leeds", "[red]Lyon"], n),
        }
    )
    benefit = (people["arm"] == "drug") * (people["age"] - 50) / 10
    return people.assign(
        score=(benefit + random.normal(size=n)).round(2),
        guideline=np.where(people["age"] > 70, "Drug", "placebo"),
    )


@pytest.fixture(autouse=True)
def in_a_folder_with_the_trial(tmp_path, monkeypatch, trial):
    monkeypatch.chdir(tmp_path)
    trial.to_csv("trial.csv", index=False)

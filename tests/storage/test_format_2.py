"""Files that were saved in format 2 must open, and give the same advice, for good."""

import json
import runpy
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from odtr_core import ODTRError, load, validate
from odtr_core.cli import main

FOLDER = Path(__file__).parent / "format_2"
WRITER = runpy.run_path(str(FOLDER / "add_missing.py"))


@pytest.mark.parametrize("name", WRITER["CASES"])
def test_a_kept_file_gives_the_advice_that_it_gave(name, tmp_path):
    rule, people = FOLDER / name / "rule.odtr", FOLDER / "people.csv"
    with zipfile.ZipFile(rule) as archive:
        assert json.loads(archive.read("manifest.json"))["format"] == 2
    for file, more in WRITER["advice_commands"](name).items():
        with pytest.raises(SystemExit, match="0"):
            main(["predict", str(rule), str(people), *more, "--out", str(tmp_path / file)])
        then, now = (pd.read_csv(folder / file) for folder in (FOLDER / name, tmp_path))
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-6)


def test_a_kept_rule_knows_its_own_people_by_another_outcome():
    rule, study = load(FOLDER / "stochastic" / "rule.odtr"), pd.read_csv(FOLDER / "simulated.csv")
    X, settings = study[["age", "marker", "site"]], {"maximize": True, "outcome_library": "mean"}
    with pytest.raises(ODTRError, match="own training data"):
        validate(rule, X, study["response"], treatment=study["arm"], **settings)

"""Files as trials keep them, from `odtr fit` to `odtr predict`. All are simulated."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from odtr_core.estimators.config.loading import load_config

STAGES = {1: "Early", 2: "Middle", 3: "Late", 9: "Refused"}
CODED = "--covariates stage,DIABFL,doctor --rule-covariates stage,DIABFL"


def results():
    return json.loads(Path("odtr-results/results.json").read_text())


@pytest.fixture
def coded(trial):
    """The drug helps at a late stage and with diabetes."""
    random = np.random.default_rng(1)
    people = trial.assign(
        stage=random.choice([1, 2, 3, 9], len(trial)),
        DIABFL=random.choice(["Y", ""], len(trial)),
        doctor=random.choice([1, 2, 3], len(trial)),
    )
    benefit = 2 * (people["stage"] == 3) + 2 * (people["DIABFL"] == "Y") - 1
    people["score"] = (people["arm"] == "drug") * benefit + random.normal(0, 0.3, len(trial))
    pyreadstat.write_sav(
        people,
        "trial.sav",
        column_labels={"stage": "Disease stage", "doctor": "Private label"},
        variable_value_labels={"stage": STAGES, "doctor": {n: f"Private {n}" for n in (1, 2, 3)}},
        missing_ranges={"stage": [{"lo": 9, "hi": np.inf}]},
    )
    return people


def test_new_people_get_the_same_advice_from_codes_or_labels(fit, odtr, coded):
    assert fit(f"{CODED} --missing-values doctor=77", data="trial.sav").code == 0
    expected = pd.read_csv("odtr-results/assignments.csv").filter(regex="recommended|^blip$")
    assert expected["recommended"].nunique() == 2
    coded.to_csv("codes.csv", index=False)
    coded.assign(stage=coded["stage"].map(STAGES)).to_csv("labels.csv", index=False)
    for file, rows in [
        ("trial.sav", coded.index),
        ("codes.csv", coded.index),
        ("labels.csv", coded.index),
        ("codes.csv --where DIABFL=N --where stage=3", coded.query("DIABFL=='' & stage==3").index),
    ]:
        run = odtr(f"predict odtr-results/rule.odtr {file}")
        advice = pd.read_csv(io.StringIO(run.out))[expected.columns]
        pd.testing.assert_frame_equal(advice, expected.loc[rows].reset_index(drop=True))
        assert "never saw" not in run.err
    with zipfile.ZipFile("odtr-results/rule.odtr") as saved:
        record = saved.read("record.json").decode()
    assert json.loads(record)["reading"]["labels"] == {"stage": "Disease stage"}
    assert "Private" not in record
    assert "doctor=77" not in record


def test_rows_left_out_are_counted_and_the_config_repeats_the_selection(odtr, trial):
    roles = "--treatment arm --outcome score --maximize --covariates age --library ridge"
    quick = "--folds 4 --jobs 1 --outcome-library ridge --propensity randomized"
    run = odtr(f"fit trial.csv {roles} {quick} --where 'age>=30' --where site=Leeds,Zürich")
    kept = int(((trial["age"] >= 30) & (trial["site"] != "[red]Lyon")).sum())
    assert f"{kept} of 160 rows were used ({160 - kept} did not" in " ".join(run.out.split())
    assert results()["rows"].items() >= {"input": 160, "not_selected": 160 - kept}.items()
    report = Path("odtr-results/report.html").read_text()
    assert (
        f">{160 - kept}<"
        in report.split("left out: did not meet the conditions")[1].split("</tr>")[0]
    )
    conditions = ["age>=30", "site=Leeds,Zürich"]
    assert results()["data"]["where"] == conditions
    assert load_config("odtr-results/config.toml").data.where == conditions


def test_several_codes_make_the_event(fit, odtr, trial):
    graded = trial.assign(score=np.random.default_rng(2).choice([0, 1, 2, 3, 4, 9], len(trial)))
    graded.to_csv("graded.csv", index=False)
    binary = graded["score"].isin([1, 2]).astype(int).mask(graded["score"].isin([0, 9]))
    trial.assign(score=binary).to_csv("trial.csv", index=False)
    fit("--minimize --missingness-library mean")
    expected = results()["estimates"]
    gaps = "--missing-values score=0,score=9 --missingness-library mean"
    assert fit(f"--minimize --event 1,2 {gaps} --out graded", data="graded.csv").code == 0
    assert json.loads(Path("graded/results.json").read_text())["estimates"] == expected
    assert odtr("fit --config graded/config.toml --jobs 1 --out again").code == 0
    assert json.loads(Path("again/results.json").read_text())["estimates"] == expected

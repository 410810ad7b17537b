import json
from pathlib import Path

import pandas as pd
import pytest

from odtr_core import ODTRSuperLearner, Survival, evaluate
from odtr_core.cli.demos.survival import simulate_trial

QUICK = {"hazard_library": "ridge", "censoring_library": "mean", "propensity": "randomized"}
FLAGS = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in QUICK.items())
FIT = (
    f"fit t.csv --treatment arm --covariates * --exclude id --library q_learning --folds 4 {FLAGS}"
)
TIME = "--time months --outcome status"


@pytest.fixture
def patients():
    table = simulate_trial().head(200)
    table.to_csv("t.csv", index=False)
    return table


def estimates(folder):
    return json.loads(Path(folder, "results.json").read_text())["estimates"]


def test_flags_give_what_python_gives_and_the_config_repeats_it(odtr, patients):
    run = odtr(f"{FIT} {TIME} --event dead --horizon 24 --target event_free --jobs 1 --out a")
    said = " ".join(run.out.split())
    assert "the chance of being alive at 24 months" in said
    assert "assumed" not in said
    model = ODTRSuperLearner("q_learning", horizon=24, target="event_free", folds=4, **QUICK)
    X, y = patients[["age", "sex", "stage", "marker"]], patients[["months", "status"]]
    result = evaluate(
        model, X, Survival(y["months"], y["status"], "dead"), treatment=patients["arm"]
    )
    for name, row in estimates("a").items():
        assert row == pytest.approx(result.estimates.loc[name].to_dict())
    assert odtr("fit --config a/config.toml --jobs 1 --out b").code == 0
    assert estimates("a") == estimates("b")
    X.to_csv("new.csv", index=False)
    odtr("predict a/rule.odtr new.csv --out advice.csv")
    assert pd.read_csv("advice.csv")["blip"].to_numpy() == pytest.approx(
        result.model.predict_blip(X)
    )


def test_a_dry_run_echoes_the_counts(odtr, patients):
    said = " ".join(odtr(f"{FIT} {TIME} --event dead --horizon 24 --dry-run").out.split())
    dead = (patients["status"] == "dead").sum()
    assert f'"dead" is the event ({dead} rows); "alive" is censored ({200 - dead})' in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{TIME} --event dead", "--horizon"),
        (f"{TIME} --event dead --horizon 24 --minimize", "--good-event"),
        (f"{TIME} --event dead --horizon 24 --covariates age,months", "among the covariates"),
        ("--outcome status --event dead --censored alive", "--time"),
        ("--outcome status --event dead --horizon 24", "--time"),
        ("--time seen --outcome status --event dead --horizon 24 --covariates age", "holds dates"),
    ],
)
def test_slips_are_refused(flags, message, odtr, patients):
    patients.assign(seen="2021-03-04").to_csv("t.csv", index=False)
    run = odtr(f"{FIT.replace('--covariates *', '--covariates sex')} {flags}")
    assert run.code == 2
    assert message in run.err

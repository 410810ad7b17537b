"""Each refusal's remedy, followed through to a known truth. All studies are simulated."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, Stage, evaluate
from odtr_core.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

N = 2000
RANDOMIZED = "--propensity randomized"
SCORE = f"--outcome score --maximize --outcome-library mean {RANDOMIZED}"
TIMED = f"--horizon 300 --hazard-library mean --censoring-library mean {RANDOMIZED}"
# The drug doubles an exponential mean of 200 days. This is what it adds within the first 300.
DAYS_GAINED = 400 * (1 - np.exp(-300 / 400)) - 200 * (1 - np.exp(-300 / 200))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def trial(rng):
    """The drug adds 1 to the score. Its arm is followed for less long."""
    table = pd.DataFrame({"age": rng.integers(30, 80, N), "arm": rng.integers(2, size=N)})
    death, end = rng.exponential(200 + 200 * table["arm"]), rng.uniform(0, 900 - 450 * table["arm"])
    return table.assign(
        score=table["arm"] + rng.normal(size=N),
        days=np.ceil(np.minimum(death, end)),
        died=1 * (death <= end),
    )


class Evaluated(BaseException):
    """Ends a command before its diagnostics and its report, which take far longer."""


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """`odtr fit`: its refusal, or its evaluation."""

    def stop(result, *_, **__):
        raise Evaluated(result)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("odtr_core.cli.analysis.rule_files", stop)

    def run(table, flags):
        table.to_csv("t.csv", index=False)
        quick = "--library mean --folds 4 --repeats 1 --jobs 1 --no-progress"
        quick += " --missingness-library mean" * ("--horizon" not in flags)
        with pytest.raises((SystemExit, Evaluated)) as ending:
            main(shlex.split(f"fit t.csv --treatment arm --covariates age {quick} {flags}"))
        return capsys.readouterr().err if ending.type is SystemExit else ending.value.args[0]

    return run


def assert_effect(result, truth):
    effect = result.effects.iloc[0]
    assert effect["estimate"] == pytest.approx(truth, abs=3 * effect["se"])
    assert effect["se"] < (abs(truth) or 1) / 8


def offered(pattern, refusal):
    return " ".join(re.findall(pattern, refusal))


def test_a_censored_time_given_as_a_time(trial, fit):
    flags = offered(r"--time \S+ --outcome \S+", fit(trial, "--outcome days --maximize"))
    assert_effect(fit(trial, f"{flags} {TIMED}"), DAYS_GAINED)


@pytest.mark.parametrize(
    ("name", "censored", "event"), [("status", 1, 2), ("alive", 1, 0), ("OS_CNSR", 1, 0)]
)
def test_a_status_with_its_codes_named(trial, fit, name, censored, event):
    trial[name] = np.where(trial.pop("died"), event, censored)
    flags = f"--time days --outcome {name} {TIMED}"
    assert "(--event, --censored)" in (said := fit(trial, flags)) or "(--censored)" in said
    assert_effect(fit(trial, f"{flags} --event {event} --censored {censored}"), DAYS_GAINED)


def test_a_good_event_is_hastened(trial, fit):
    trial["recovered"], flags = trial.pop("died"), f"--time days --outcome recovered {TIMED}"
    result = fit(trial, f"{flags} {offered('--good-event', fit(trial, flags))}")
    assert result.decision.choice == "all:0"


def test_blank_times_are_merged_and_not_dropped(trial, fit):
    split = trial.assign(days=trial["days"].where(trial["died"] == 1), seen=trial["days"])
    flags = f"--time days --outcome died {TIMED}"
    assert "merge the two. Dropping such rows would bias" in fit(split, flags)
    assert_effect(fit(split.fillna({"days": split["seen"]}), flags), DAYS_GAINED)


@pytest.mark.parametrize(
    ("columns", "cluster"),
    [(["start"], ""), (["id"], ""), (["id", "start"], "--cluster id"), (["key"], "--cluster key")],
)
def test_start_stop_rows_made_one_row_each(trial, fit, columns, cluster):
    rows = trial.loc[trial.index.repeat(np.ceil(trial["days"] / 100))].reset_index(names="id")
    rows = rows.assign(key=rows["id"], start=100 * rows.groupby("id").cumcount())
    rows["stop"] = np.minimum(rows["start"] + 100, rows["days"])
    rows["died"] *= rows["stop"] == rows["days"]
    flags = f"--time stop --outcome died {TIMED}"
    said = fit(rows[[*columns, "age", "arm", "stop", "died"]].iloc[::-1], f"{flags} {cluster}")
    assert "covariates from the first row, and the outcome from the last" in said
    assert "--cluster" not in said
    if columns == ["id"]:
        parts = {"age": "first", "arm": "first", "stop": "last", "died": "last"}
        assert_effect(fit(rows.groupby("id").agg(parts), flags), DAYS_GAINED)


def test_repeated_measurements_as_clusters(trial, fit, rng):
    rows = trial.loc[np.arange(N) // 8].reset_index(names="patient")
    rows["score"] += 0.3 * rng.normal(size=N)
    assert "(--cluster;" in fit(rows, SCORE)
    by_arm = rows.groupby(["arm", "patient"])["score"].mean().groupby("arm")
    effect = fit(rows, f"{SCORE} --cluster patient").effects.iloc[0]
    assert effect["se"] == pytest.approx(np.hypot(*by_arm.sem()), rel=0.1)


def test_codes_for_missing_made_missing(trial, fit):
    for column, rows in ("score", trial["arm"] * trial.index > 1800), ("arm", trial.index < 50):
        trial.loc[rows, column] = -99
    trial.loc[60:70, "age"] = 999
    flags = offered(r'--missing-values "[^"]+"', fit(trial, SCORE))
    assert flags.count("--missing-values") == 3
    assert_effect(fit(trial, f"{SCORE} {flags}"), 1)


def test_the_lost_made_missing(trial, fit, rng):
    trial["vital"] = np.where(rng.random(N) < 0.4, "Dead", "Alive")
    trial.loc[(trial["arm"] == 1) & (rng.random(N) < 0.4), "vital"] = "Lost, no contact"
    flags = f"--outcome vital --event Dead --minimize --outcome-library mean {RANDOMIZED}"
    remedy = offered(r'--missing-values ".+"(?=, or)', fit(trial, flags))
    assert_effect(fit(trial, f"{flags} {remedy}"), 0)


def test_no_event_is_suggested(trial, fit):
    trial["vital"] = np.where(trial["died"], "Died", "Survived")
    said = fit(trial, "--outcome vital --minimize")
    assert "(--event)" in said
    assert said.count("Survived") == said.count("Died")


def test_a_covariate_from_after_treatment_left_out(trial, fit, rng):
    trial["week4"] = trial["score"] + rng.normal(size=N)
    assert "(--exclude)" in fit(trial, f"{SCORE} --covariates week4")
    assert_effect(fit(trial, f"{SCORE} --covariates week4 --exclude week4"), 1)


@pytest.mark.parametrize("remedy", ["--known-propensity chance", "--propensity ridge"])
def test_a_stratum_with_its_own_ratio_kept(trial, fit, rng, remedy):
    trial["phase"] = rng.choice(["early", "late"], N)
    trial["chance"] = np.where(trial["phase"] == "late", 0.75, 0.5)
    trial["arm"] = rng.binomial(1, trial["chance"])
    trial["score"] = 3 * (trial["phase"] == "late") + rng.normal(size=N)
    flags = "--outcome score --maximize --outcome-library ridge --covariates phase"
    assert f"({remedy.split()[0]}" in fit(trial, f"{flags} {RANDOMIZED}")
    assert_effect(fit(trial, f"{flags} {remedy}"), 0)


def test_a_known_propensity_given_for_its_own_arm(trial, fit, rng):
    trial["chance"] = np.where(trial["age"] > 55, 0.7, 0.3)
    trial["other"], trial["arm"] = 1 - trial["chance"], rng.binomial(1, trial["chance"])
    trial["score"] = trial["arm"] + trial["age"] / 20 + rng.normal(size=N)
    flags = "--outcome score --maximize --outcome-library mean --known-propensity"
    assert "Check that it belongs to that arm" in fit(trial, f"{flags} other")
    assert_effect(fit(trial, f"{flags} chance"), 1)


def test_a_cost_converted(trial, fit, rng):
    trial["sale"] = 40 * rng.binomial(1, 0.2 + 0.3 * trial["arm"])
    flags = f"--outcome sale --event 40 --maximize --outcome-library mean {RANDOMIZED} --cost"
    cost = offered(r"by 40: ([\d.]+\d)", fit(trial, f"{flags} 5"))
    assert fit(trial, f"{flags} {cost}").decision.choice == "all:1"  # 12 is worth 5.


def test_a_later_measurement_listed_at_the_stage_that_follows(rng):
    table = pd.DataFrame(rng.integers(2, size=(N, 3)), columns=["sex", "A1", "A2"])
    table["week4"] = 1.5 * table["A1"] + rng.normal(size=N)
    y = table["week4"] - 0.6 * table["A1"] + rng.normal(size=N)
    quick = {"maximize": True, "propensity": 0.5, "outcome_library": "glm", "folds": 4}
    with pytest.raises(ODTRError, match="list it at the stage that follows it"):
        evaluate([1, 0], table, y, stages=[Stage("A1", ["week4"]), Stage("A2")], **quick)
    stages = [Stage("A1", ["sex"]), Stage("A2", ["week4"])]
    value = evaluate([1, 0], table, y, stages=stages, **quick).estimates.loc["given"]
    assert value["estimate"] == pytest.approx(0.9, abs=3 * value["se"])

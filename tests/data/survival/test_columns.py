"""Codings of the status, and the slips that a censored time invites."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from odtr_core import ODTRError, ODTRSuperLearner, Survival
from odtr_core.errors import Notes
from odtr_core.estimators.planning import plan_analysis, study_for


def read(trial, y, X=None, **settings):
    """The study, and its warnings."""
    given, notes = ODTRSuperLearner(["ridge"], **{"horizon": 150} | settings).get_params(), Notes()
    X = trial[["marker", "frailty"]] if X is None else X
    with warnings.catch_warnings(action="ignore"):
        study = study_for(given, X, y, trial["arm"], notes)
        plan_analysis(given, study, notes)
    return study, " ".join(notes)


def recoded(trial, statuses, name="status"):
    return trial["status"].map(dict(enumerate(statuses))).rename(name)


@pytest.mark.parametrize(
    ("statuses", "name", "given", "causes"),
    [
        ([0, 1, 1], "status", {}, [0, 1, 1]),
        ([False, True, True], "died", {}, [0, 1, 1]),
        ([0, 1, 2], "status", {"event": [1, 2]}, [0, 1, 1]),
        ([0, 2, 1], "status", {"event": 2}, [0, 1, 2]),
        ([1, 2, 2], "status", {"event": 2}, [0, 1, 1]),
        ([1, 0, 2], "CNSR", {"event": 0}, [0, 1, 0]),
        ([1, 0, 0], "CNSR", {"censored": [1, 2]}, [0, 1, 1]),
        ([0, 1, 1], "discharge", {"good": False}, [0, 1, 1]),
        ([0, 1, 1], "loss_of_response", {}, [0, 1, 1]),
        ([0, 1, 1], "progression_free_survival", {}, [0, 1, 1]),
        ([0, 1, 1], "cens", {"event": "1", "censored": "0"}, [0, 1, 1]),
        (["Alive", "Dead", "Dead"], "status", {"event": "dead"}, [0, 1, 1]),
        (
            ["Alive", "Dead", "Transplant"],
            "status",
            {"event": "Dead", "censored": "Alive"},
            [0, 1, 2],
        ),
        (["lost", "relapse", "ended"], "why", {"censored": ["lost", "ended"]}, [0, 1, 0]),
    ],
)
def test_each_coding_is_read_without_a_warning(statuses, name, given, causes, trial):
    study, said = read(trial, Survival(trial["days"], recoded(trial, statuses, name), **given))
    assert study.y[:, 1].tolist() == recoded(trial, causes).tolist()
    assert said == ""


@pytest.mark.parametrize(
    ("statuses", "name", "given", "warning"),
    [
        ([1, 2, 2], "status", {}, "no row is censored"),
        ([1, 2, 2], "status", {"event": 1, "censored": 0}, "no row is censored"),
        ([1, 0, 0], "still_alive", {}, "may mean censored"),
        ([1, 0, 0], "relapse_free", {}, "may mean censored"),
        ([0, 1, 1], "died", {"event": 0}, "may mean censored"),
        (["ill", "Recovered", "Recovered"], "status", {"event": "Recovered"}, "good=True"),
        ([1, 0, 0], "censored", {}, "may mean censored"),
        ([1, 0, 2], "CNSR", {"event": 0, "censored": 1}, "In CDISC"),
        ([1, 0, 0], "CNSR", {"event": 1}, "In CDISC"),
        ([1, 0, 0], "alive", {}, "may mean censored"),
        ([1, 0, 0], "censored", {"event": 1}, "may mean censored"),
        (["Dead", "Alive", "Alive"], "status", {"event": "Alive"}, "may mean censored"),
        (["Alive", "Dead", "NED"], "status", {"event": "Dead"}, "only stopped as censored"),
        (
            ["Alive", "Dead", "Lost"],
            "status",
            {"event": "Dead", "censored": "Alive"},
            "only stopped",
        ),
        ([0, 1, -99], "status", {"event": 1}, "only stopped as censored"),
        ([0, 1, 1], "discharged", {}, "good=True"),
        ([0, 1, 1], "death", {"good": True}, "sounds like a harm"),
    ],
)
def test_a_doubtful_coding_is_refused_unless_accepted(statuses, name, given, warning, trial):
    y = Survival(trial["days"], recoded(trial, statuses, name), **given)
    with pytest.raises(ODTRError, match=warning) as refusal:
        read(trial, y)
    assert read(trial, y, accept=re.findall(r"--accept (\S+)", str(refusal.value)))[1] == ""


def test_an_unnamed_event_among_two_is_refused_only_if_the_target_tells_them_apart(trial):
    y = Survival(trial["days"], trial["status"])
    assert "by default" in read(trial, y)[1]
    with pytest.raises(ODTRError, match="by default"):
        read(trial, y, target="incidence")


def test_a_reversed_status_shows_at_the_studys_end_whatever_its_name(trial):
    days, ended = trial["days"].clip(upper=160), (trial["status"] > 0) & (trial["days"] < 160)
    assert read(trial, Survival(days, ended.rename("d")))[1] == ""
    with pytest.raises(ODTRError, match="as the censored would at the study's end"):
        read(trial, Survival(days, ~ended.rename("d")))


def test_a_misread_status_is_named_before_the_horizon_that_it_spoils(trial):
    alive = (trial["days"] > 200).rename("alive")
    with pytest.raises(ODTRError, match=r"(?s)may mean censored.*No event of interest"):
        read(trial, Survival(trial["days"], alive))


@pytest.mark.parametrize(
    "tenths", [lambda k: k * 0.1, lambda k: (k / 10).astype("float32"), lambda k: k / 10 - 1e-12]
)
def test_times_that_equal_the_horizon_but_for_rounding_are_ties(tenths, trial):
    visit = np.ceil((trial["days"] + 1) / 50).clip(upper=3)
    study, _ = read(trial, Survival(tenths(visit), trial["status"] > 0), horizon=0.3)
    assert study.outcome.tally(study.y)["events"] == (trial["status"] > 0).sum()
    assert study.outcome.tally(study.y)["censored"] == ((trial["status"] == 0) & (visit < 3)).sum()


def test_an_event_and_a_censoring_that_differ_by_rounding_are_tied(trial):
    visit, ended = np.ceil(trial["days"] / 50), trial["status"] > 0
    study, _ = read(trial, Survival((visit * 0.1).where(ended, visit / 10), ended), horizon=0.5)
    assert len(np.unique(study.y[:, 0])) == visit.nunique()


@pytest.mark.parametrize(
    ("statuses", "name", "given", "error"),
    [
        ([1, 0, 0], "CNSR", {}, "CDISC"),
        (["Alive", "Dead", "Dead"], "status", {}, "do not say which is the event"),
        (["Alive", "Dead", "Dead"], "status", {"event": "Died"}, 'no value "Died"'),
        (["a", "b", "c"], "status", {"event": "b"}, "Name those that mean censored"),
        ([0, 0, 0], "status", {}, "no event"),
        ([0, 1, 1], "status", {"event": 3}, "no event"),
        ([0, 1, 1], "status", {"event": 1, "censored": [0, 1]}, "both event and censored"),
        ([0, 1, None], "status", {}, "is missing in"),
        ([0, 1, 2], "status", {"event": 1, "good": True}, "competing event would lower it"),
    ],
)
def test_an_unclear_coding_is_refused(statuses, name, given, error, trial):
    with pytest.raises(ODTRError, match=error):
        read(trial, Survival(trial["days"], recoded(trial, statuses, name), **given))


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda days: days.mask(days.index == 7, -1), 'negative: "-1.0" in row 7'),
        (lambda days: days.mask(days.index == 7), "missing in 1 row, first in row 7"),
        (lambda days: pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"), "holds dates"),
        (lambda days: days.map(lambda _: "2020-03-04"), "holds dates"),
        (lambda days: pd.to_timedelta(days, "D"), "holds durations"),
        (lambda days: days + 21_000, "holds no dates"),
        (lambda days: days.mask(days.index == 7, np.inf), "infinite"),
        (lambda days: days[1:], "length of time"),
    ],
    ids=range(8),
)
def test_bad_times_are_refused(change, error, trial):
    with pytest.raises(ODTRError, match=error):
        read(trial, Survival(change(trial["days"]), trial["status"], event=1))


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"horizon": -3}, "positive number"),
        ({"target": "rmts"}, 'Did you mean "rmst"'),
        ({"maximize": False}, "good=True"),
        ({"event": 2}, "Survival\\(time, status, event="),
    ],
    ids=str,
)
def test_bad_settings_are_refused(settings, error, trial):
    with pytest.raises(ODTRError, match=error):
        read(trial, Survival(trial["days"], trial["status"], event=1), **settings)


@pytest.mark.parametrize(
    "settings",
    [{}, {"horizon": None, "target": "incidence"}, {"horizon": None, "hazard_library": "glm"}],
)
def test_settings_of_a_censored_time_are_refused_for_another_outcome(settings, trial):
    with pytest.raises(ODTRError, match="for a censored time"):
        read(trial, trial["days"], maximize=True, **settings)


def test_the_horizons_that_a_refusal_names_do_work(trial):
    y = Survival(trial["days"].clip(upper=205), trial["status"] * (trial["days"] < 205), event=1)
    with pytest.raises(ODTRError, match="needs a horizon") as refusal:
        read(trial, y, horizon=None)
    assert (
        read(trial, y, horizon=float(re.search(r"horizon=(\d+)", str(refusal.value))[1]))[1] == ""
    )
    with pytest.raises(ODTRError, match=r'past the follow-up of arm "0".*works is 205\.'):
        read(trial, y, horizon=206)
    assert read(trial, y, horizon=205)[1] == ""


def test_a_horizon_that_few_reach_gets_a_warning(trial):
    horizon = trial[trial["arm"] == 0]["days"].nlargest(5).iloc[-1]
    said = read(trial, Survival(trial["days"], trial["status"], event=1), horizon=horizon)[1]
    assert 'in arm "0", only 5 rows reached it' in said
    assert "smaller horizon" in said


@pytest.mark.parametrize("column", ["days", "status"])
def test_time_or_status_among_the_covariates_is_caught(column, trial):
    y = Survival(trial["days"], trial["status"], event=1)
    with pytest.raises(ODTRError, match=f'among the covariates, as column "{column}"'):
        read(trial, y, trial[["marker", column]])
    with pytest.raises(ODTRError, match='"copy" gives away the outcome'):
        read(trial, y, trial[["marker"]].assign(copy=2 * trial[column]))


def test_scikit_survivals_arrays_and_polars_columns_are_read(trial):
    array = np.empty(len(trial), dtype=[("cens", bool), ("time", float)])
    array["cens"], array["time"] = trial["status"] > 0, trial["days"]
    for y in (array, Survival(pl.Series(array["time"].copy()), pl.Series(array["cens"].copy()))):
        study, said = read(trial, y)
        assert study.y.tolist() == np.column_stack([trial["days"], trial["status"] > 0]).tolist()
        assert said == ""


def test_one_last_event_does_not_carry_a_curve_past_the_follow_up(trial):
    last = trial.groupby("arm")["days"].idxmax()
    status = 1 * (trial.index.isin(last) | (trial.index % 10 == 0))
    with pytest.raises(ODTRError, match="past the follow-up"):
        read(trial, Survival(trial["days"], status), horizon=50_000)


def test_a_cost_in_percentage_points_is_refused(trial):
    y = Survival(trial["days"], trial["status"], event=1)
    with pytest.raises(ODTRError, match="No effect can repay"):
        read(trial, y, target="incidence", cost=5)
    assert read(trial, y, cost=5)[1] == ""


@pytest.mark.parametrize(
    ("name", "unit"), [("os_months", "months"), ("survdays", "days"), ("os_5year", None)]
)
def test_the_unit_comes_from_the_times_name(name, unit, trial):
    y = Survival(trial["days"].rename(name), trial["status"], event=1)
    assert read(trial, y)[0].outcome.time_unit == unit

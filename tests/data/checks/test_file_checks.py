import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError
from odtr_core.data.reading.table import Table
from odtr_core.errors import Notes
from odtr_core.estimators.config.columns import read_study
from odtr_core.estimators.config.schema import Config, updated

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.fixture
def table(study):
    return study.X.assign(arm=study.arm, score=study.y)


@pytest.fixture
def in_file(tmp_path):
    def check(table, **settings):
        table.to_csv(tmp_path / "t.csv", index=False)
        roles = {"treatment": "arm", "outcome": "score", "covariates": ["age"]}
        notes = Notes()
        read_study(updated(Config(), {"path": str(tmp_path / "t.csv")} | roles | settings), notes)
        return "\n".join(notes.about_question)

    return check


@pytest.mark.parametrize(
    ("time", "status", "is_censored"),
    [
        ("AVAL", "CNSR", True),
        ("time", "status", True),
        ("os_months", "os_event", True),
        ("OS.time", "OS", True),
        ("futime", "died", True),
        ("days_to_relapse", "relapse", True),
        ("dayslink", "linkstatus", True),
        ("followup_years", "censored", True),
        ("cd420", "cens", False),
        ("time", "marital_status", False),
        ("sick_days", "status", False),
        ("score_6_months", "censored", False),
    ],
)
def test_a_time_with_its_status_beside_it(study, table, in_file, time, status, is_censored):
    table[time], table[status] = study.rng.exponential(9, study.n), study.rng.integers(2, size=400)
    said = in_file(table, outcome=time)
    assert (f"--time {time} --outcome {status} --horizon" in said) == is_censored


def test_a_time_that_is_never_censored_is_a_number(study, table, in_file):
    assert in_file(table.assign(time=study.rng.exponential(9, 400), status=1), outcome="time") == ""


def test_python_finds_a_status_among_the_covariates(study, checked):
    X = study.X.assign(status=study.rng.integers(2, size=study.n))
    assert "--time" in checked(X=X, y=study.y.abs().rename("time"))


@pytest.mark.parametrize("name", ["USUBJID", "patient_id", "Record ID", "mrn", "subject", "alias"])
def test_visits_of_one_person_are_found_by_any_id(table, in_file, name):
    table.insert(0, name, [f"p{row}" for row in range(400)])
    assert in_file(table) == ""
    visits = pd.concat([table, table, table[:100]])
    assert f'"{name}"' in in_file(visits)
    assert "900 rows have 400 different values" in in_file(visits)
    assert in_file(visits, cluster=name) == ""


def test_people_who_cross_over_are_found_too(table, in_file):
    assert '"id" repeats' in in_file(table.assign(id=np.arange(400) // 2))


def test_sites_doses_and_numbers_within_a_site_are_not_people(study, table, in_file):
    table.insert(0, "dose", study.arm * study.rng.integers(1, 30, study.n))
    assert in_file(table.assign(site_id=np.arange(400) // 20, subject=np.arange(400) % 20)) == ""


def test_schools_that_were_assigned_whole(table, in_file):
    school = np.arange(400) // 20
    assert '"school" always' in in_file(table.assign(school=school, arm=school % 2))


def test_an_unused_column_that_cannot_be_read_is_passed_over(table, in_file, monkeypatch):
    def read(self, name, kind, read=Table.read):
        if name == "id":
            raise ODTRError("It is damaged.")
        return read(self, name, kind)

    monkeypatch.setattr(Table, "read", read)
    assert '"mrn"' in in_file(table.assign(id=np.arange(400) // 2, mrn=np.arange(400) // 2))


def test_arm_and_outcome_on_different_rows(table, in_file, checked):
    table["record_id"] = range(400)
    events = pd.concat([table, table[["record_id", "score"]]], ignore_index=True)
    assert '400 values of "record_id"' in in_file(events)
    columns = {"X": events[["age"]], "arm": events["arm"]}
    assert "may hold the baseline's" in checked(y=events["score"], **columns)
    with pytest.raises(ODTRError, match='"arm" and the outcome "score" are on different rows'):
        checked(y=events["score"].where(events["arm"].isna()), **columns)

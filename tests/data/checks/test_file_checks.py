import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError
from odtr_core.cli.dry_run import plan_only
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
        roles |= {"path": str(tmp_path / "t.csv"), "maximize": True, "library": "ridge"}
        notes = Notes()
        try:
            plan_only(read_study(updated(Config(), roles | settings)), notes)
        except ODTRError as error:
            return f"Refused: {error}"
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
        ("T", "E", True),
        ("duration", "observed", True),
        ("time", "cv_death", True),
        ("t_death", "death", True),
        ("days_on_study", "died", True),
        ("pyears", "event", True),
        ("followup", "status", True),
        ("sbp_followup", "died", False),
        ("hba1c_fu", "event", False),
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
    assert said.startswith("Refused") == is_censored


@pytest.mark.parametrize(("time", "status"), [("smoking_days", "smoking"), ("week8", "censored")])
def test_a_measurement_that_is_only_named_like_a_time_is_not_refused(
    study, table, in_file, time, status
):
    table[time], table[status] = study.rng.exponential(9, study.n), study.rng.integers(2, size=400)
    assert in_file(table, outcome=time).startswith(f'The outcome "{time}" looks like')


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
    said = in_file(visits)
    assert "900 rows have 400 different values" in said
    assert f'accept=["repeated_rows:{name}"]' in said
    assert "no cluster mends" in in_file(visits, cluster=name)
    assert in_file(visits.assign(score=range(900)), cluster=name) == ""


def test_the_column_of_visits_is_named(table, in_file):
    visits = table.assign(id=np.arange(400) // 2, AVISIT=["Baseline", "Week 8"] * 200)
    assert '--where "AVISIT=..."' in in_file(visits)
    assert "--cluster" not in in_file(visits)
    assert in_file(visits, where="AVISIT=Week 8") == ""


def test_a_code_that_the_file_labels_as_unknown_is_no_number(study, table, tmp_path):
    table["score"], labels = study.rng.integers(1, 4, 400), {1: "Dead", 2: "Alive", 3: "Lost"}
    table.to_stata(tmp_path / "t.dta", value_labels={"score": labels})
    roles = {"treatment": "arm", "outcome": "score", "covariates": ["age"], "maximize": True}
    columns = read_study(updated(Config(), {"path": str(tmp_path / "t.dta")} | roles))
    with pytest.raises(ODTRError, match='--missing-values "score=3"'):
        plan_only(columns, Notes())


def test_an_id_that_was_entered_twice_is_a_warning_that_keeps_it_private(table, in_file):
    said = in_file(table.assign(mrn=[77001, *range(77001, 77400)]), id="mrn")
    assert said.startswith('The id "mrn" repeats')
    assert "77001" not in said


def test_python_finds_repeats_by_the_index_or_by_the_covariates(study, checked):
    rows = np.arange(study.n) // 4
    X, y, arm = study.X.iloc[rows], study.y.to_numpy(), study.arm[rows]
    assert "repeated_rows:patient" in checked(X=X.rename_axis("patient"), y=y, arm=arm)
    X = study.X.assign(a=0, b=0, c=0)[["a", "b", "c", "age", "marker"]].iloc[rows]
    assert "same covariates always" in checked(X=X, y=y, arm=arm, propensity=0.5)
    assert checked(X=X, y=y, arm=arm, clusters=rows) == ""


def test_a_table_appended_to_itself_is_refused(study, checked):
    rows = np.tile(np.arange(study.n), 2)
    X, y, arm = study.X[["age"]].iloc[rows], study.y.to_numpy()[rows], study.arm[rows]
    assert "400 rows are copies" in checked(X=X, y=y, arm=arm)


def test_many_people_who_spent_nothing_are_no_copies(study, checked):
    spend = (study.rng.random(study.n) < 0.3) * study.rng.lognormal(4, 0.5, study.n)
    assert checked(X=study.X[["age"]] > 50, y=spend) == ""


def test_a_dose_is_not_taken_for_repeated_rows(study, checked):
    X = study.X[["age"]].assign(dose=study.arm * study.rng.choice([10, 20], study.n))
    said = checked(X=X, propensity="randomized")
    assert "after_treatment:dose" in said
    assert "repeated_rows" not in said


def test_an_event_in_the_last_of_a_persons_rows_is_not_mended_by_a_cluster(study, checked):
    person = np.arange(study.n) // 4
    died = 1 * ((np.arange(study.n) % 4 == 3) & (person % 3 == 0))
    assert "no cluster mends" in checked(y=died, clusters=person)
    assert checked(y=study.rng.permutation(died), clusters=person) == ""


def test_a_stratum_with_its_own_ratio_is_found_outside_the_covariates(study, table, in_file):
    table["centre"] = study.rng.integers(1, 4, study.n)
    assert in_file(table, propensity="randomized") == ""
    table["arm"] = study.rng.binomial(1, np.where(table["centre"] == 2, 0.9, 0.4))
    said = in_file(table, propensity="randomized")
    assert "--accept allocation:centre" in said
    assert "--exclude" not in said


def test_people_who_cross_over_are_found_too(table, in_file):
    assert '"id" repeats' in in_file(table.assign(id=np.arange(400) // 2))


def test_sites_doses_and_numbers_within_a_site_are_not_people(study, table, in_file):
    table.insert(0, "dose", study.arm * study.rng.integers(1, 30, study.n))
    assert in_file(table.assign(site_id=np.arange(400) // 20, subject=np.arange(400) % 20)) == ""


def test_schools_that_were_assigned_whole(table, in_file):
    school = np.arange(400) // 20
    assert '"school" always' in in_file(table.assign(school=school, arm=school % 2))
    mistyped = table.assign(school=school, arm=school % 2, id=np.maximum(np.arange(400), 1))
    assert "--accept repeated_rows:school" in in_file(mistyped)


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
    said = checked(y=events["score"].where(events["arm"].isna()), **columns)
    assert '"arm" and the outcome "score" are on different rows' in said

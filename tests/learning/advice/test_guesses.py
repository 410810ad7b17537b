from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRWarning, SequentialODTR, Stage, load
from odtr_core.data.encoding import Covariate
from odtr_core.learning.advice.population import summarise
from odtr_core.reporting.outputs.assignments import assignments

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

# The drug helps from the age of 60, and at site C from 40.
PEOPLE = [
    ({}, "drug", ""),
    ({"site": "Z"}, "drug", "the advice holds"),
    ({"sbp": None}, "drug", "the advice holds"),
    ({"age": 95}, "drug", "outside the study's range"),
    ({"age": 50, "site": "Z"}, None, 'site = "Z" is unknown'),
    ({"age": 50, "site": None}, None, "site is missing"),
    ({"age": None}, None, "age is missing"),
    ({"age": 540}, None, "age is far out of range"),
    ({"age": 0.8}, None, "age is far out of range"),
    ({"age": -9}, None, "age is far out of range"),
    ({"age": "old"}, None, 'age = "old" is not a usable number'),
    ({"age": np.inf}, None, "is not a usable number"),
]


@pytest.fixture
def people():
    return pd.DataFrame([{"age": 80, "sbp": 135.0, "site": "A"} | each for each, _, _ in PEOPLE])


def test_a_guess_that_would_decide_the_arm_leaves_only_that_row_without_advice(fitted, people):
    with pytest.warns(ODTRWarning) as caught:
        advice = fitted.advise(people)
    assert any(str(each.message).startswith("8 of 12 rows are left") for each in caught)
    for (_, arm, flag), (_, row) in zip(PEOPLE, advice.iterrows(), strict=True):
        assert row["recommended"] == arm or (arm is None and pd.isna(row["recommended"]))
        assert flag in row["flags"]
    assert advice[["rule", "blip"]].notna().all(axis=None)
    assert not advice.clear[advice.recommended.isna()].any()
    with pytest.raises(ODTRError, match="must hold numbers"):
        fitted.advise(people.assign(age="old"))


@pytest.mark.parametrize("strict", [False, True])
def test_a_persons_row_is_the_same_among_any_others(clinic, fitted, people, strict):
    in_other_units = clinic(40, seed=1)[0].assign(sbp=lambda X: X.sbp * 1000)
    among = fitted.advise(pd.concat([people, in_other_units]), strict=strict)
    for row in range(9):
        alone = fitted.advise(people[row : row + 1], strict=strict)
        pd.testing.assert_series_equal(alone.iloc[0].fillna(0), among.iloc[row].fillna(0))


@pytest.mark.parametrize(("gaps", "is_guess"), [(3, True), (60, False)])
def test_a_gap_that_the_study_often_had_is_no_guess(clinic, linear, gaps, is_guess):
    X, y, treatment, _ = clinic()
    model = linear(["ridge"]).fit(
        X.assign(site=X.site.mask(X.index < gaps)), y, treatment=treatment
    )
    advice = model.advise(pd.DataFrame({"age": 50, "sbp": 135, "site": [None, "Z"]}))
    assert advice.recommended.isna().tolist() == [is_guess, True]


def test_a_slip_in_the_study_does_not_widen_its_range(clinic, linear):
    X, y, treatment, _ = clinic()
    X.loc[0, "age"] = 540
    advice = linear(["ridge"]).fit(X, y, treatment=treatment).advise(X)
    assert advice.index[advice.recommended.isna()].tolist() == [0]


@pytest.mark.parametrize("ticked", ["Smoker", 1])
def test_a_blank_checkbox_is_a_value(linear, ticked):
    rng = np.random.default_rng(0)
    smoker, arm = rng.integers(2, size=(2, 400))
    X = pd.DataFrame({"smoker": [ticked if each else None for each in smoker]})
    model = linear(["ridge"]).fit(X, arm * (2 * smoker - 1) + rng.normal(size=400), treatment=arm)
    advice = model.advise(pd.DataFrame({"smoker": [ticked, None]}), strict=True)
    assert advice.recommended.tolist() == [1, 0]


def test_a_rule_of_the_oldest_format_advises_on_no_guess_either():
    folder = Path(__file__).parents[2] / "storage" / "format_1"
    rule, X = load(folder / "ridge.odtr").rule_, pd.read_csv(folder / "people.csv").dropna()
    numbers = [each.name for each in rule.encoding.covariates if each.levels is None]
    assert assignments(rule, X, None, None).recommended.notna().any()
    assert assignments(rule, X.assign(**{numbers[0]: 1e6}), None, None).recommended.isna().all()


@pytest.mark.parametrize(
    ("only_if", "values", "unknown"),
    [
        ("resp=no", ["no", "yes"], ["Non", 0]),
        ("resp!=yes", ["no", "yes"], ["Responder", None]),
        ("resp=0", [0, 1], ["No", 2, -99]),
        ("resp<5", [2.5, 7.5], ["low", 540, -9]),
    ],
)
def test_an_unknown_value_in_only_if_is_neither_eligible_nor_not(
    only_if, values, unknown, tmp_path
):
    rng = np.random.default_rng(0)
    first, responded, second = rng.integers(2, size=(3, 200))
    table = pd.DataFrame({"A1": first, "resp": np.array(values)[responded]})
    table = table.assign(x=rng.normal(size=200), A2=np.where(responded, np.nan, second))
    stages = [Stage("A1", ["x"]), Stage("A2", ["resp"], only_if=only_if)]
    quick = {"outcome_library": ["mean"], "propensity": 0.5, "folds": 3, "maximize": True}
    SequentialODTR(stages, ["mean"], **quick).fit(table, rng.normal(size=200)).save(
        tmp_path / "rule.odtr"
    )
    new = pd.DataFrame({"x": 0, "A1": 1, "resp": [*values, *unknown, values[0]]})
    new["A1"] = [*new.A1[:-1], "other"]
    advice = load(tmp_path / "rule.odtr").advise(new, stage=2)
    assert advice.recommended.notna().tolist() == [True] + [False] * (len(new) - 1)
    assert advice["flags"][:2].tolist() == ["", ""]
    assert advice["flags"][2:-1].str.contains("no advice, because resp").all()
    assert 'A1 = "other" is unknown' in advice["flags"].iloc[-1]


def test_a_summary_does_not_depend_on_how_far_out_a_few_people_lie():
    incomes = np.random.default_rng(0).normal(40000, 6000, (400, 1)).round()
    summaries = []
    for far in (8765432, 250000):
        incomes[:4, 0] = far
        summaries.append(repr(summarise(Covariate("income"), incomes, np.ones(400))))
    assert summaries[0] == summaries[1]


def test_a_summary_counts_no_cell_of_under_five_people():
    levels = np.eye(3)[np.repeat([0, 1, 2, 2], [96, 4, 96, 2])]
    levels[-2:] = np.nan
    found = summarise(Covariate("site", ("a", "b", "c")), levels, np.ones(198))
    assert (found.shares.tolist(), found.rare, found.missing) == ([0.5, 0, 0.5], (1,), 0)
    three = summarise(Covariate("cd4"), np.array([[211.37], [487.91], [733.53]]), np.ones(3))
    assert (three.values.any(), three.mean, three.limits) == (False, None, None)

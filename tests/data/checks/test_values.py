import re

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize("values", [[54321], [-400], [70, 85, 120]])
def test_wild_values_of_a_covariate_are_named(study, checked, values):
    study.X.loc[: len(values) - 1, "marker"] = values
    assert re.fullmatch(f'Column "marker" has a value far .* It has {values[0]}.*', checked())


def test_a_wild_outcome_is_given_on_its_own_scale(study, checked):
    study.y[7] = 250
    assert re.fullmatch('The outcome "score" .* It has 250.', checked(maximize=False))


@pytest.mark.parametrize(
    ("draw", "codes"),
    [
        (lambda rng: rng.integers(20, 81, 400), [99]),
        (lambda rng: rng.integers(20, 81, 400), [998, 999]),
        (lambda rng: rng.integers(20, 81, 400), [-1]),
        (lambda rng: rng.integers(1, 6, 400), [9]),
        (lambda rng: rng.integers(1, 6, 400), [-1]),
        (lambda rng: rng.lognormal(6, 1.5, 400), [-1]),
        (lambda rng: rng.integers(0, 2, 400), [8, 9]),
        (lambda rng: rng.lognormal(6, 1.5, 400), [-99]),
        (lambda rng: rng.lognormal(6, 1.5, 400), [999]),  # Among real values.
        (lambda rng: rng.integers(-98, 90, 400), [-99]),  # With no gap.
        (lambda rng: rng.integers(0, 2, 400) * rng.lognormal(10, 1, 400), [-9]),
        (lambda rng: rng.normal(size=400), [-9, 999.9]),
        (lambda rng: rng.integers(0, 2, 400), [-(2**31)]),
    ],
)
def test_codes_for_missing_are_named_and_counted(study, checked, draw, codes):
    values = draw(study.rng) * 1.0
    assert checked(X=study.X.assign(item=values)) == ""
    values[:20] = np.resize(codes, 20)
    said = f"has {' and '.join(map(str, codes))} in 20 rows"
    assert f'Refused: Column "item" {said}' in checked(X=study.X.assign(item=values))
    assert f'Refused: The outcome "item" {said}' in checked(y=pd.Series(values, name="item"))


@pytest.mark.parametrize("values", [range(60, 100), range(10), [3, 6, 9], [-1, 0, 1], range(-9, 4)])
def test_a_range_that_ends_at_a_customary_code_is_left_alone(study, checked, values):
    assert checked(X=study.X.assign(item=study.rng.choice(values, study.n))) == ""


@pytest.mark.parametrize(
    ("arms", "is_refused"),
    [
        ([0, 1, -99], True),
        ([1, 2, 9], True),
        ([0, 10, 999], True),
        (["drug", "placebo", "-99"], True),
        (["drug", "placebo", "Not randomised"], True),
        ([-1, 0, 1], False),
        ([0, 3, 9], False),
        ([0, 50, 99], False),
        ([0, 9], False),
        ([7, 8, 9], False),
    ],
    ids=str,
)
def test_a_code_for_missing_is_no_arm(study, checked, arms, is_refused):
    said = checked(arm=pd.Series(study.rng.choice(arms, study.n), name="arm"))
    assert f'--missing-values "arm={arms[-1]}"' in said if is_refused else said == ""


@pytest.mark.parametrize(
    ("labels", "event", "doubtful"),
    [
        (["Dead", "Alive", "Lost to follow-up"], "Dead", "Lost to follow-up"),
        (["Dead", "Alive", "Emigrated"], "Dead", "Emigrated"),
        (["Healed", "Not healed", "?"], "Healed", "?"),
        (["CR", "PR", "SD", "PD", "NE"], ["CR", "PR"], "NE"),
        ([1, 0, 2], 1, 2),
        ([1, 2, 9], 1, 9),
        (["1", "0", "2"], "1", "2"),
        ([1, 0, -99], 1, -99),
        (["CR", "PR", "SD", "PD"], ["CR", "PR"], None),
        (["better", "same", "worse"], "better", None),
        ([0, 1, 2], 2, None),
        (range(10), [0, 1], None),
    ],
    ids=str,
)
def test_a_third_label_does_not_pass_for_no_event(study, checked, labels, event, doubtful):
    said = checked(y=pd.Series(study.rng.choice(labels, study.n), name="y"), event=event)
    assert f'Refused: The outcome "y" has "{doubtful}", ' in said if doubtful else said == ""


def test_the_lost_are_no_grade(study, checked):
    grades = ["Poor", "Fair", "Good", "Withdrew"]
    y = pd.Series(pd.Categorical(study.rng.choice(grades, study.n), grades, ordered=True))
    assert '"Withdrew", which would count as a grade' in checked(y=y)
    assert checked(y=y.mask(y == "Withdrew")) == ""


def test_a_third_code_that_one_arm_lacks_is_refused(study, checked):
    y = pd.Series(study.rng.integers(1, 3, study.n)).mask((study.arm == 1) & (study.y > 0.5), 3)
    assert 'has "3", which would count as no event' in checked(y=y, event=1)


def test_a_copy_of_the_outcome_is_refused_but_its_baseline_is_not(study, checked):
    assert "after_treatment:log" in checked(X=study.X.assign(log=np.log(study.y + 9)))
    baseline = study.y + 0.15 * study.rng.normal(size=study.n)
    assert checked(X=study.X.assign(before=baseline)).startswith('Column "before" gives away')
    moved = {"X": study.X.assign(before=baseline + 2 * study.arm), "y": study.y + 2 * study.arm}
    assert "--accept after_treatment:before" in checked(**moved, propensity="randomized")


def test_codes_that_confound_are_refused(study, checked):
    X = study.X.assign(site=study.rng.integers(1, 6, study.n))
    arm = study.rng.binomial(1, np.where(X["site"] % 2, 0.3, 0.7))
    assert "--accept categorical:site" in checked(X=X, arm=arm)
    assert checked(X=X.astype({"site": "category"}), arm=arm) == ""
    assert "Refused" not in checked(X=X)


@pytest.mark.parametrize("name", ["site", "Ward", "SITEID", "centre_no", "RACEN", "tumour_type"])
def test_codes_are_not_taken_for_quantities(study, checked, name):
    codes = pd.Series(study.rng.integers(1, 7, study.n))
    assert f'"{name}" looks like codes, 6 whole' in checked(X=study.X.assign(**{name: codes}))
    assert checked(X=study.X.assign(**{name: codes.astype("category")})) == ""
    assert checked(X=study.X.assign(**{name: codes % 2})) == ""


@pytest.mark.parametrize("name", ["hospital_days", "n_sites", "school", "clinic_visits"])
def test_counts_are_quantities(study, checked, name):
    assert checked(X=study.X.assign(**{name: study.rng.integers(1, 7, study.n)})) == ""


def test_a_cost_in_the_units_of_a_two_valued_outcome_is_converted(study, checked):
    revenue = (40.0 * (study.y > 0)).rename("revenue")
    assert "divide it by 40: 0.125" in checked(y=revenue, event=40, cost=5)
    assert checked(y=revenue, event=40, cost=0.125) == ""


def test_a_cost_beyond_the_outcomes_range_names_its_arm(study, checked):
    arm = study.rng.choice(["placebo", "low", "high"], study.n)
    assert 'cost of 300 for arm "high"' in checked(arm=arm, cost={"low": 1, "high": 300})
    assert checked(arm=arm, cost={"placebo": 300, "low": 301, "high": 300}) == ""

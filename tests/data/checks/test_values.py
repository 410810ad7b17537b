import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize("values", [[54321], [-400], [70, 85, 120]])
def test_wild_values_of_a_covariate_are_named(study, checked, values):
    study.X.loc[: len(values) - 1, "marker"] = values
    assert f'"marker" has {values[0]}' in checked()


def test_a_wild_outcome_is_given_on_its_own_scale(study, checked):
    study.y[7] = 250
    assert 'The outcome "score" has 250, far beyond' in checked(maximize=False)


@pytest.mark.parametrize(
    ("draw", "codes"),
    [
        (lambda rng: rng.integers(20, 81, 400), [99]),
        (lambda rng: rng.integers(20, 81, 400), [998, 999]),
        (lambda rng: rng.integers(20, 81, 400), [-1]),
        (lambda rng: rng.integers(1, 6, 400), [9]),
        (lambda rng: rng.integers(0, 2, 400), [8, 9]),
        (lambda rng: rng.lognormal(6, 1.5, 400), [-99]),
        (lambda rng: rng.lognormal(6, 1.5, 400), [999]),  # Among real values.
        (lambda rng: rng.normal(size=400), [-9, 999.9]),
        (lambda rng: rng.integers(0, 2, 400), [-(2**31)]),
    ],
)
def test_codes_for_missing_are_named_and_counted(study, checked, draw, codes):
    values = draw(study.rng) * 1.0
    assert checked(X=study.X.assign(item=values)) == ""
    values[:20] = np.resize(codes, 20)
    said = f"has {' and '.join(map(str, codes))} in 20 rows"
    assert f'"item" {said}' in checked(X=study.X.assign(item=values))
    assert f'The outcome "item" {said}' in checked(y=pd.Series(values, name="item"))


@pytest.mark.parametrize("values", [range(60, 100), range(10), [3, 6, 9], [-1, 0, 1], range(-9, 4)])
def test_a_range_that_ends_at_a_customary_code_is_left_alone(study, checked, values):
    assert checked(X=study.X.assign(item=study.rng.choice(values, study.n))) == ""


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

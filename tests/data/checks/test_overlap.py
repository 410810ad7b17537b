import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import ODTRWarning, evaluate, load
from odtr_core.data.checks.overlap import find_groups
from odtr_core.data.checks.overlap_groups import in_groups
from odtr_core.data.study import build_study
from odtr_core.errors import Notes
from odtr_core.simulation.scenarios import SCENARIOS

quiet = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.fixture
def people(study):
    return study.X.assign(
        ward=study.rng.choice(list("ABCDEF"), study.n),
        sex=study.rng.choice(["F", "M"], study.n),
        bmi=np.where(study.rng.random(study.n) < 0.15, np.nan, study.rng.normal(27, 4, study.n)),
    )


@pytest.mark.parametrize(
    ("group", "words"),
    [
        ("age <= 45", '"age" is below 46'),
        ("age > 70", '"age" is above 70'),
        ("40 <= age < 55", '"age" is above 39 and below 55'),
        ("ward == 'C'", '"ward" is "C"'),
        ("bmi != bmi", '"bmi" is missing'),
        ("sex == 'F' and age < 50", '"sex" is "F"'),
    ],
)
def test_a_group_that_was_never_treated_is_described(study, checked, people, group, words):
    inside = people.eval(group).to_numpy()
    said = checked(X=people, arm=study.arm * ~inside)
    assert 'No overlap: nobody received "1" where' in said
    assert words in said
    assert int(said.split("(")[1].split()[0]) == pytest.approx(inside.sum(), abs=4)


@pytest.mark.parametrize("half", ["ward < 'D'", "age > age.median()"])
def test_opposite_cells_that_were_never_treated_are_found(half):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1500, 20))).add_prefix("noise")
    X = X.assign(age=rng.uniform(40, 90, 1500), ward=rng.choice(list("ABEF"), 1500))
    X = X.assign(sex=rng.choice(["F", "M"], 1500))
    inside = X.eval(f"({half}) != (sex == 'F')", engine="python").to_numpy()
    arm = rng.integers(2, size=1500) * ~inside
    study = build_study(X, rng.normal(size=1500), arm, Notes(), maximize=True)
    found = in_groups(find_groups(study, np.ones(1500, dtype=bool)), study.X, 2)
    assert found[inside, 1].mean() > 0.99
    assert found[~inside].mean() < 0.02


def test_a_group_without_controls_and_one_without_a_third_arm(study, checked):
    old = (study.X["age"] > 60).to_numpy()
    assert 'nobody received "0" where "age" is above 60' in checked(arm=study.arm | old)
    arm = np.where(old, study.arm, study.rng.integers(3, size=study.n))
    assert 'nobody received "2" where "age" is above' in checked(arm=arm)


def test_the_thin_end_of_a_smooth_trend_is_no_group(study, checked):
    assert checked(arm=study.rng.binomial(1, expit(1.2 * study.X["marker"]))) == ""


def test_the_thin_end_of_a_curved_trend_is_seldom_a_group():
    rng, found = np.random.default_rng(0), 0
    for _ in range(100):
        draw = SCENARIOS["nie_wager_a"].draw(600, rng)  # No propensity is below 0.1.
        built = build_study(draw.X, draw.y, draw.treatment, Notes(), maximize=True)
        found += bool(find_groups(built, np.ones(600, dtype=bool)))
    assert found <= 10


def test_a_site_is_no_group_if_sites_were_randomised(study, checked, people):
    assert checked(X=people, arm=1 * (people["ward"] < "D"), clusters=people["ward"]) == ""


def test_groups_come_from_the_training_rows_alone(study):
    young = (study.X["age"] <= 45).to_numpy()
    training = np.arange(study.n) >= 100
    built = build_study(study.X, study.y, study.arm * ~(young & training), Notes(), maximize=True)
    (group,) = find_groups(built, training)
    assert np.array_equal(group.holds(built.X), young)  # Though some held-out ones were treated.


@quiet
@pytest.mark.parametrize(
    "settings",
    [
        {"propensity": "glm"},
        {"accept": ["after_treatment:age"]},
        {"propensity": "mean", "budget": 0.8},
    ],
)
def test_min_propensity_spares_the_group_everywhere(study, make_model, tmp_path, settings):
    young = (study.X["age"] <= 45).to_numpy()
    arm = study.arm * ~young
    model = make_model(["mean"], min_propensity=0.02, rule_covariates=["marker"], **settings)
    result = evaluate(model, study.X, 2 * arm + study.rng.normal(size=study.n), treatment=arm)
    held_out = result.held_out["recommended"].to_numpy()
    assert held_out[young].sum() == 0
    assert held_out[study.X["age"] > 50].all()
    assert 'never give "1" where "age" is below 46' in result.model.written_rule()
    result.model.save(tmp_path / "rule.odtr")
    new = pd.DataFrame({"marker": 0.0, "age": [18, 45, 46, 80]})
    for rule in (result.model, load(tmp_path / "rule.odtr")):
        assert rule.predict(new).tolist() == [0, 0, 1, 1]
    with zipfile.ZipFile(tmp_path / "rule.odtr") as saved:  # An older odtr would treat the young.
        assert json.loads(saved.read("manifest.json"))["format"] > 1


def test_with_a_min_propensity_of_0_the_group_is_only_warned_of(study, make_model):
    arm = study.arm * (study.X["age"] > 45).to_numpy()
    with pytest.warns(ODTRWarning) as caught:
        rule = make_model(["mean"], min_propensity=0, propensity="mean").fit(
            study.X, study.y + 2 * arm, treatment=arm
        )
    assert any("No overlap" in str(each.message) for each in caught)
    assert rule.predict(study.X).all()

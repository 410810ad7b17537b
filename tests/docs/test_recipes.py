"""The recipes for optional libraries. Each is skipped if its library is not installed."""

import importlib
import json
import re
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

from odtr_core import ODTRError, as_regression, hookimpl, load, register, unregister
from odtr_core.cli import main
from odtr_core.storage import reopened

pytestmark = pytest.mark.filterwarnings("ignore")  # These libraries have many of their own.

PAGE = (Path(__file__).parents[2] / "docs" / "other-models.md").read_text("utf-8")
RECIPES = {
    re.search(r'name = "(\w+)', block)[1]: block
    for block in re.findall(r"```toml\n(.*?)```", PAGE, re.S)
}
CONFIG = """
[data]
path = "study.csv"
treatment = "arm"
outcome = "score"
covariates = ["age", "site"]
[model]
maximize = true
outcome_library = ["glm"]
folds = 4
n_jobs = 1
"""

rng = np.random.default_rng(0)
N = 400
PEOPLE = pd.DataFrame({"age": rng.uniform(40, 90, N), "site": rng.choice(["a", "b", "c"], N)})
BLIP = (PEOPLE["age"] - 65) / 5
ARM = rng.integers(2, size=N)
SCORE = (ARM - 0.5) * BLIP + rng.normal(size=N)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ODTR_ALLOW_PACKAGES", "")


@pytest.mark.parametrize("package", RECIPES)
def test_a_recipe_runs_from_a_config_and_its_rule_opens(package, capfd):
    pytest.importorskip(package)
    PEOPLE.assign(arm=ARM, score=SCORE).to_csv("study.csv", index=False)
    Path("study.toml").write_text(CONFIG + RECIPES[package])
    with pytest.raises(SystemExit) as ending:
        main(["fit", "--config", "study.toml", "--allow-package", package, "--out", "out"])
    out, err = capfd.readouterr()
    assert ending.value.code == 0, err
    assert "failed" not in err
    assert "learn:" not in out
    assert {each.name for each in Path().iterdir()} == {"study.csv", "study.toml", "out"}
    rule = load("out/rule.odtr", trust=re.findall(r"--trust\s+([\w.]+)", err))
    assert np.mean(np.asarray(rule.predict(PEOPLE)) == (BLIP > 0)) > 0.9


@pytest.mark.parametrize("package", ["catboost", "interpret", "pygam"])
def test_a_recipes_models_follow_weights_and_save_alike_when_registered(package, make_model):
    pytest.importorskip(package)
    recipe, X = tomllib.loads(RECIPES[package]), PEOPLE[["age"]].to_numpy()
    kinds = []
    for entry in (recipe["propensity"][0], recipe["library"][0]):
        module, _, name = entry.pop("name").rpartition(".")
        entry.pop("cat_features", None)
        kinds.append((getattr(importlib.import_module(module), name), entry))
    (classifier, of_classifier), (regressor, settings) = kinds

    fit = as_regression(classifier(**of_classifier)).fitted(X, 1.0 * ARM, 1.0 + 2 * ARM)
    assert 0.6 < reopened(fit).predict(X).mean() < 0.8  # Three quarters of the weight are on 1.

    @hookimpl
    def odtr_regressions():
        return {"theirs": regressor}

    register(odtr_regressions)
    try:
        for entry in ({"name": "theirs", **settings}, regressor(**settings)):
            make_model([entry]).fit(PEOPLE, SCORE, treatment=ARM).save("rule.odtr")
            rows = json.loads(zipfile.ZipFile("rule.odtr").read("record.json"))["patient_rows"]
            assert rows["held_by"] or rows["perhaps_held_by"]
    finally:
        unregister(odtr_regressions)


def test_a_gam_keeps_its_terms_and_is_refused_once_fitted():
    pygam, X = pytest.importorskip("pygam"), PEOPLE[["age"]].to_numpy()
    gam = pygam.LinearGAM(pygam.s(0, n_splines=5))
    found = as_regression(gam).fitted(X, BLIP.to_numpy()).predict(X)
    np.testing.assert_allclose(found, gam.fit(X, BLIP).predict(X))
    with pytest.raises(ODTRError, match="keep the knots"):
        as_regression(gam)


@pytest.mark.parametrize("path", ["lightgbm.LGBMRegressor", "xgboost.XGBRegressor"])
def test_the_boosters_own_classes_are_saved(path):
    package, name = path.split(".")
    booster = getattr(pytest.importorskip(package), name)(n_estimators=3, n_jobs=1)
    X = PEOPLE[["age"]].to_numpy()
    fit = as_regression(booster).fitted(X, BLIP.to_numpy())
    np.testing.assert_array_equal(reopened(fit).predict(X), fit.predict(X))


NUISANCES = {"model_y": LinearRegression(), "model_t": LogisticRegression()}
OF_DR = {"model_regression": LinearRegression(), "model_propensity": LogisticRegression()}
FOREST = {"n_estimators": 40, "min_samples_leaf": 30, "n_jobs": 1}


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        ("dml.LinearDML", {**NUISANCES, "discrete_treatment": True}),
        ("dml.LinearDML", {"model_y": LinearRegression(), "model_t": LinearRegression()}),
        ("dml.CausalForestDML", {**NUISANCES, "discrete_treatment": True, **FOREST}),
        ("dr.LinearDRLearner", OF_DR),
        ("dr.ForestDRLearner", OF_DR | FOREST),
        ("grf.CausalForest", FOREST),
        ("policy.DRPolicyTree", {**OF_DR, "max_depth": 2}),
    ],
)
def test_econml_finds_the_best_of_three_arms_past_a_confounder_that_it_may_not_read(
    make_model, path, settings
):
    pytest.importorskip("econml")
    module, _, name = f"econml.{path}".rpartition(".")
    estimator = getattr(importlib.import_module(module), name)(**settings)
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"v": rng.choice([-1.0, 1.0], 1500), "frail": rng.normal(size=1500)})
    arm = (rng.gumbel(size=(1500, 3)) + np.outer(X["frail"], [0, 0, 0.8])).argmax(axis=1)
    y = (arm == 1) * X["v"] - (arm == 2) * X["v"] - 3 * X["frail"] + rng.normal(size=1500) / 2
    model = make_model([estimator], propensity="glm", rule_covariates=["v"], folds=3)
    model.fit(X, y, treatment=arm)
    np.testing.assert_array_equal(model.predict(X), np.where(X["v"] > 0, 1, 2))
    with pytest.warns(match="--trust") as caught:
        model.save("rule.odtr")
    trust = re.findall(r"--trust ([\w.]+)", " ".join(str(each.message) for each in caught))
    np.testing.assert_array_equal(load("rule.odtr", trust=trust).predict(X), model.predict(X))

"""A saved rule holds nothing about patients that it does not need to advise."""

import json

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from odtr_core import ODTRWarning, load

SOME = {"name": "ridge", "covariates": ["age", "smoker"]}


@pytest.mark.parametrize(
    ("settings", "read"),
    [
        ({"rule_covariates": ["smoker", "age"]}, ["age", "smoker"]),
        ({"library": [SOME]}, ["age", "smoker"]),
        ({"library": [SOME], "min_propensity": 0.2}, ["age", "smoker"]),
        (
            {
                "rule_covariates": ["smoker"],
                "min_propensity": 0.45,
                "propensity": [{"name": "ridge", "covariates": ["marker"]}],
            },
            ["marker", "smoker"],
        ),
    ],
)
def test_covariates_that_nothing_reads_leave_only_their_names(
    fitted, simulate, parts_of, path, settings, read
):
    X, y, treatment = simulate()
    X["site"] = np.where(X["age"] > 60, "Clinic of the old", "Clinic of the young")
    X["months"] = 12 * X["age"]
    model = fitted(data=(X, y, treatment), **settings)
    model.save(path)
    parts = parts_of(path)
    assert [each["name"] for each in json.loads(parts["rule.json"])["covariates"]] == read
    assert not any(b"Clinic of" in content for content in parts.values())
    assert b"months (mean" not in parts["record.json"]
    np.testing.assert_array_equal(load(path).predict_blip(X[read]), model.predict_blip(X))
    np.testing.assert_array_equal(load(path).predict(X), model.predict(X))


def test_a_warning_without_values_is_stored_whole(fitted, simulate, path):
    X, y, treatment = simulate()
    with pytest.warns(ODTRWarning):
        model = fitted(data=(X.assign(empty=np.nan), y, treatment))
    model.save(path)
    assert load(path).warnings_ == model.warnings_ != []


def test_arrays_in_an_estimators_settings_are_not_recorded(fitted, parts_of, path):
    splines = SplineTransformer(knots=np.array([[41.125], [77.375]]))
    entry = {"name": "r_learner", "learner": make_pipeline(splines, Ridge()), "covariates": ["age"]}
    model = fitted([entry])
    model.save(path)
    assert "41.125" in str(model.settings_)
    assert b"41.125" not in parts_of(path)["record.json"]

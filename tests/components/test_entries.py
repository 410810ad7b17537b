import numpy as np
import pytest
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from odtr_core import ODTRError, as_regression
from odtr_core.components.entries import for_covariates, resolve

RIDGE = "sklearn.linear_model.Ridge"


class Rule:
    def fit(self, sample): ...

    def predict(self, X): ...


class Blip:
    def fit(self, sample): ...

    def predict_blip(self, X): ...


def labels(*entries, covariates=("age", "sex")):
    learners = [learner for entry in entries for learner in resolve(entry)]
    return [learner.label for learner in for_covariates(learners, covariates)]


def test_a_grid_expands_into_one_learner_for_each_point():
    entry = {"name": RIDGE, "tol": 0.1, "grid": {"alpha": [1, 5], "positive": [False, True]}}
    settings = [(x.estimator.alpha, x.estimator.positive, x.estimator.tol) for x in resolve(entry)]
    assert settings == [(1, False, 0.1), (1, True, 0.1), (5, False, 0.1), (5, True, 0.1)]
    assert labels(entry)[2] == "Ridge(tol=0.1, alpha=5, positive=False)"


@pytest.mark.parametrize("values", [np.array([1, 2]), range(1, 3)])
def test_a_grid_takes_an_array_or_a_range_as_plain_numbers(values):
    learners = resolve({"name": RIDGE, "grid": {"alpha": values}})
    assert [repr(learner.parameters) for learner in learners] == ["{'alpha': 1}", "{'alpha': 2}"]


def test_a_grid_over_an_object_leaves_that_object_unchanged():
    original = Ridge(alpha=7)
    learners = resolve({"name": original, "grid": {"alpha": [1, 2]}})
    assert [learner.estimator.alpha for learner in learners] == [1, 2]
    assert original.alpha == 7


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (["mean", "mean", "mean"], ["mean", "mean #2", "mean #3"]),
        (["mean", ("mean #2", "ridge"), "mean"], ["mean", "mean #2", "mean #3"]),
        ([Ridge(1), Ridge(2)], ["Ridge", "Ridge #2"]),
        ([("ensemble", "mean")], ["ensemble #2"]),
        ([{"name": RIDGE, "label": "r", "grid": {"alpha": [1, 2]}}], ["r(alpha=1)", "r(alpha=2)"]),
        ([{"name": "mean", "covariates": ["age"]}], ["mean(covariates=[age])"]),
        (
            [{"name": "r_learner", "learner": {"name": "earth", "degree": 1}}],
            ["r_learner(learner=earth(degree=1))"],
        ),
        (["glm_univariate"], ["glm_univariate[age]", "glm_univariate[sex]"]),
    ],
)
def test_candidates_get_distinct_readable_labels(entries, expected):
    assert labels(*entries) == expected


def test_only_learners_with_the_same_settings_share_their_fits():
    first, relabelled, other = (
        as_regression({"name": RIDGE, **settings}).identity
        for settings in ({"alpha": 1}, {"alpha": 1, "label": "mine"}, {"alpha": 2})
    )
    assert first == relabelled != other


def test_the_kind_of_an_object_follows_from_its_methods():
    kinds = [resolve(entry)[0].kind for entry in (Rule(), Blip(), Ridge())]
    assert kinds == ["rule_learner", "blip_learner", "regression"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"alpha": 1}, 'has no "name"'),
        (Ridge, r"Pass Ridge\(\)"),
        (3, "not a library entry"),
        ({"name": RIDGE, "grid": {"alpha": 1}}, "maps parameters to lists"),
        ({"name": RIDGE, "grid": {"alpha": []}}, "maps parameters to lists"),
        ({"name": RIDGE, "alpha": 1, "grid": {"alpha": [2]}}, "both in the grid and beside it"),
        ({"name": RIDGE, "grid": {"alpha": [1] * 99, "tol": [1] * 99}}, "1,000 points"),
        ({"name": Ridge(), "alfa": 1}, "alfa"),
        ({"name": "mean", "arms": "seperate"}, 'Did you mean "separate"'),
        ({"name": "mean", "covariates": "age"}, "must be a list"),
        ({"name": "mean", "covariates": ["aeg"]}, 'Did you mean "age"'),
    ],
)
def test_a_bad_entry_is_explained(entry, message):
    with pytest.raises(ODTRError, match=message):
        labels(entry)


@pytest.mark.parametrize("entry", [Rule(), "r_learner", {"name": RIDGE, "grid": {"alpha": [1, 2]}}])
def test_a_wrapper_is_given_exactly_one_regression(entry):
    with pytest.raises(ODTRError, match="regression"):
        as_regression(entry)


def test_weights_reach_the_last_step_of_a_pipeline():
    pipeline = as_regression(make_pipeline(StandardScaler(), Ridge()))
    X, y = np.zeros((2, 1)), np.array([0.0, 4.0])
    assert pipeline.fitted(X, y, np.array([3.0, 1.0])).predict(X) == pytest.approx([1, 1])


def test_weights_are_refused_by_a_regression_that_would_ignore_them():
    with pytest.raises(ODTRError, match="cannot take weights"):
        as_regression(KNeighborsRegressor()).fitted(np.eye(9), np.arange(9.0), np.arange(9.0))


def test_the_seed_fills_only_the_random_states_that_were_left_open():
    bagging = as_regression(BaggingRegressor(Ridge(random_state=5), n_estimators=2))
    fitted = bagging.fitted(np.eye(9), np.arange(9.0), seed=3).estimator
    assert (fitted.random_state, fitted.estimator.random_state) == (3, 5)
    assert bagging.estimator.random_state is None

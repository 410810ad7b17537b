"""Pipelines, nested estimators, inner grids and wildcards, as a config writes them."""

import itertools

import numpy as np
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import BaggingRegressor, StackingRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVR

from odtr_core import ODTRError, as_regression
from odtr_core.components.entries import for_covariates, resolve

pytestmark = pytest.mark.usefixtures("clean_registry")

SCALER, RIDGE = "sklearn.preprocessing.StandardScaler", "sklearn.linear_model.Ridge"
SEARCH = "sklearn.model_selection.GridSearchCV"


def pipeline(*steps, **more):
    return {"name": "sklearn.pipeline.Pipeline", "steps": list(steps), **more}


@pytest.mark.parametrize(
    ("table", "estimator"),
    [
        (
            pipeline({"name": SCALER}, {"name": "sklearn.svm.SVR", "C": 3}),
            make_pipeline(StandardScaler(), SVR(C=3)),
        ),
        (
            pipeline(SCALER, SCALER, RIDGE, ridge__alpha=90),
            make_pipeline(StandardScaler(), StandardScaler(), Ridge(90)),
        ),
        (
            pipeline(
                ["first", {"name": "sklearn.preprocessing.MinMaxScaler", "feature_range": [0, 9]}],
                {
                    "name": "sklearn.feature_selection.SelectKBest",
                    "k": 1,
                    "score_func": "f_regression",
                },
                "passthrough",
                {"name": RIDGE, "label": "last"},
            ),
            Pipeline(
                [
                    ("first", MinMaxScaler((0, 9))),
                    ("selectkbest", SelectKBest(f_regression, k=1)),
                    ("passthrough", "passthrough"),
                    ("last", Ridge()),
                ]
            ),
        ),
        (
            pipeline(
                {
                    "name": "sklearn.compose.ColumnTransformer",
                    "transformers": [{"name": SCALER, "columns": [0, 2]}],
                },
                RIDGE,
            ),
            make_pipeline(make_column_transformer((StandardScaler(), [0, 2])), Ridge()),
        ),
        (
            {"name": "sklearn.ensemble.BaggingRegressor", "estimator": RIDGE},
            BaggingRegressor(Ridge()),
        ),
        (
            {
                "name": "sklearn.ensemble.StackingRegressor",
                "estimators": [pipeline(SCALER, RIDGE), "sklearn.svm.SVR"],
                "final_estimator": {"name": RIDGE, "alpha": 5},
            },
            StackingRegressor(
                [("pipeline", make_pipeline(StandardScaler(), Ridge())), ("svr", SVR())], Ridge(5)
            ),
        ),
        (
            {
                "name": SEARCH,
                "estimator": pipeline(RIDGE),
                "param_grid": {"ridge": [{"name": "sklearn.linear_model.Lasso", "alpha": 0.1}]},
            },
            GridSearchCV(make_pipeline(Ridge()), {"ridge": [Lasso(0.1)]}),
        ),
    ],
    ids=range(7),
)
def test_a_table_builds_what_python_would(table, estimator):
    built, given = as_regression(table), as_regression(estimator)
    assert repr(built.estimator) == repr(given.estimator)
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(60, 3)), rng.uniform(1, 2, 60)
    ours, theirs = (each.fitted(X, X[:, 0] ** 3, weights).predict(X) for each in (built, given))
    assert np.array_equal(ours, theirs)


def test_a_step_may_be_one_of_odtrs_own_regressions():
    built = as_regression(pipeline({"name": SCALER}, {"name": "ridge", "penalty": 2}))
    assert built.label == "Pipeline(steps=[StandardScaler, ridge(penalty=2)])"
    assert built.estimator[-1].penalty == 2


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (pipeline({"name": "subprocess.Popen"}, RIDGE), "have not allowed"),
        (pipeline(["a", "os.getcwd"], RIDGE), "have not allowed"),
        (pipeline({"name": "sklearn.show_versions"}, RIDGE), "not a scikit-learn estimator"),
        (pipeline("sklearn.svm._classes.SVR"), "not a public path"),
        (
            pipeline({"name": "sklearn.preprocessing.FunctionTransformer", "func": "os.getcwd"}),
            "'func' parameter",
        ),
        (
            pipeline({"name": "sklearn.feature_selection.SelectKBest", "score_func": "os.getcwd"}),
            "score_func cannot be",
        ),
        (pipeline(RIDGE, memory="folder"), "may not set memory"),
        (
            {"name": SEARCH, "estimator": pipeline(RIDGE), "param_grid": [{"memory": ["folder"]}]},
            "may not set memory",
        ),
        (
            {"name": SEARCH, "estimator": pipeline(RIDGE), "estimator__memory": "folder"},
            "may not set memory",
        ),
        (pipeline({"name": RIDGE, "alpah": 1}), 'Did you mean "alpha"'),
        (pipeline({"name": RIDGE, "alpha": -1}), "'alpha' parameter"),
        (pipeline(RIDGE, ridge__alpha=-1), "'alpha' parameter"),
        (pipeline(RIDGE, rigde__alpha=1), "Invalid parameter 'rigde'"),
        (pipeline({"name": RIDGE, "screen": "lasso"}), "Set screen on the outer entry"),
        (pipeline(SCALER), r"no predict\(\) method"),
        (pipeline(RIDGE, RIDGE), "only the last step"),
        (pipeline(["a", SCALER], ["a", RIDGE]), 'two parts called "a"'),
        (pipeline(), "steps is empty"),
        (pipeline(3), "is no estimator"),
        ({"name": "sklearn.compose.ColumnTransformer", "transformers": [SCALER]}, "has no columns"),
    ],
)
def test_an_inner_estimator_is_under_the_limits_and_checks_of_an_outer_one(entry, message):
    with pytest.raises(ODTRError, match=message):
        as_regression(entry)


def test_a_grid_within_a_wrapped_learner_gives_a_candidate_for_each_point():
    inner = {"name": "elastic_net", "grid": {"penalty": [1, 2], "l1_ratio": [0.5]}}
    learners = resolve(
        {"name": "r_learner", "learner": inner, "grid": {"screen": [False, "lasso"]}}
    )
    found = [(bool(each.screen), each.estimator.learner.estimator.penalty) for each in learners]
    assert found == [(False, 1), (False, 2), (True, 1), (True, 2)]
    assert len({each.identity for each in learners}) == len({each.label for each in learners}) == 4
    labelled = resolve({"name": "r_learner", "label": "r", "learner": inner})
    assert labelled[1].label == "r(penalty=2, l1_ratio=0.5)"


def test_a_grid_may_be_on_a_step_or_reach_into_one():
    own = Ridge()
    for entry in (
        pipeline(SCALER, {"name": RIDGE, "grid": {"alpha": [2, 3]}}),
        pipeline(SCALER, own, grid={"ridge__alpha": [2, 3]}),
    ):
        assert [each.estimator[-1].alpha for each in resolve(entry)] == [2, 3]
    assert own.alpha == 1


def test_a_label_does_not_depend_on_where_a_config_puts_the_screener():
    first, last = (
        as_regression({"name": "glm", **dict(keys)}).label
        for keys in itertools.permutations([("screen", {"name": "lasso"}), ("arms", "interact")])
    )
    assert first == last == "glm(arms=interact, screen=lasso)"
    assert as_regression(("mine", {"name": "glm", "screen": "lasso"})).label == "mine"


def test_inner_grids_count_towards_the_limit():
    inner = {"name": "ridge", "grid": {"penalty": list(range(1, 41))}}
    with pytest.raises(ODTRError, match="1,000 points"):
        resolve({"name": "q_learning", "learner": inner, "projection": inner})


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["age", "BL.*"], ["age", "BL.a", "bl.bb"]),
        (["BL.?", "BL.a"], ["BL.a"]),
        (["*[kg]"], ["weight [kg]"]),
        (["smokes?"], ["smokes?"]),
    ],
)
def test_wildcards_in_covariates(patterns, expected):
    names = ["age", "BL.a", "bl.bb", "BLOOD", "weight [kg]", "smokes?", "smokes2"]
    [learner] = for_covariates(resolve({"name": "glm", "covariates": patterns}), names)
    assert list(learner.covariates) == expected
    each = for_covariates(resolve({"name": "glm_univariate", "covariates": patterns}), names)
    assert [one.covariates[0] for one in each] == expected


def test_a_wildcard_that_matches_nothing_is_refused():
    with pytest.raises(ODTRError, match=r'"BL\.\*", which matches no covariate'):
        for_covariates(resolve({"name": "glm", "covariates": ["age", "BL.*"]}), ["age", "BL_a"])

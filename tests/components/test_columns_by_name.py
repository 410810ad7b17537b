"""Estimators that choose their columns: by name, by position, or by a test."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.feature_selection import RFE, SelectKBest, f_regression
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from odtr_core import ODTRError, ODTRWarning, Survival, as_regression, load
from odtr_core.testing import check_component

rng = np.random.default_rng(0)
N = 240
X = pd.DataFrame(
    {
        "site": rng.choice(["a", "b", "c"], N),
        "age": rng.uniform(40, 90, N),
        "visits": rng.integers(5, size=N),
        "smokes": rng.random(N) < 0.4,
        "grade": pd.Categorical(rng.choice(["low", "high"], N), ["low", "high"], ordered=True),
        "bmi": rng.normal(27, 4, N),
    }
)
A = pd.Series(rng.integers(2, size=N), name="arm")
THREE = pd.Series(rng.choice(["control", "x", "y"], N), name="arm")
Y = (A - 0.5) * (X["age"] - 65) / 10 + (X["bmi"] - 27) / 3 + rng.normal(size=N)


def picking(*columns, then=None, **settings):
    chosen = ColumnTransformer([("keep", "passthrough", list(columns))], **settings)
    return make_pipeline(chosen, then or LinearRegression())


def blips(model, y=Y, a=A, X=X, **by_row):
    return np.asarray(model.fit(X, y, treatment=a, **by_row).predict_blip(X))


class Spy:
    tables: ClassVar[list] = []

    def fit(self, X, y):
        self.tables.append(X.loc[:])
        return self

    def predict(self, X):
        return np.zeros(len(X))


def test_the_table_is_the_users_own_with_gaps_filled_and_flagged(make_model):
    gaps = X.assign(bmi=X["bmi"].mask(X.index < 9))
    make_model([Spy()]).fit(gaps, Y, treatment=A)
    expected = gaps.fillna({"bmi": gaps["bmi"].median().round()})
    expected["bmi is missing"] = 1.0 * gaps["bmi"].isna()
    pd.testing.assert_frame_equal(max(Spy.tables, key=len), expected, check_column_type=False)


@pytest.mark.parametrize("declares", [False, True])
def test_an_estimator_that_can_use_an_array_gets_it_unless_it_asks(make_model, declares):
    class Either:
        takes_table, kinds = declares, set()

        def fit(self, X, y):
            self.kinds.add((type(X), X.shape[1]))

        def predict(self, X):
            return np.zeros(len(X))

    make_model([Either()]).fit(X, Y, treatment=A)
    assert Either.kinds == {(pd.DataFrame, 6) if declares else (np.ndarray, 8)}


BY_TYPE = ColumnTransformer(
    [
        ("numbers", StandardScaler(), make_column_selector(dtype_include="number")),
        ("labels", OneHotEncoder(drop="first"), make_column_selector(dtype_exclude="number")),
    ]
)


@pytest.mark.parametrize(
    ("estimator", "covariates"),
    [
        (picking("age", "bmi"), ["age", "bmi"]),
        (picking(1, 3), None),  # By position, in the encoded columns: site=b and age.
        (make_pipeline(BY_TYPE, LinearRegression()), list(X)),
        (GridSearchCV(picking("age"), {"linearregression__positive": [False]}, cv=2), ["age"]),
        (VotingRegressor([("one", picking("age")), ("two", picking("age"))]), ["age"]),
    ],
    ids=["names", "positions", "types", "search", "vote"],
)
def test_it_fits_the_columns_that_it_picks_and_opens_again(
    make_model, tmp_path, estimator, covariates
):
    weights, model = 1 + np.arange(N) % 3, make_model([estimator])
    found = blips(model, sample_weight=weights)
    plain = X.assign(b=1.0 * (X["site"] == "b")) if covariates is None else X
    entry = {"name": LinearRegression(), "covariates": covariates or ["b", "age"]}
    q = [{"name": "glm", "arms": "interact", "covariates": list(X)}]
    expected = blips(make_model([entry], outcome_library=q), X=plain, sample_weight=weights)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    model.save(path := tmp_path / "rule.odtr")
    np.testing.assert_array_equal(load(path).predict_blip(X), found)


def test_a_parameter_may_name_a_column(make_model):
    rising = HistGradientBoostingRegressor(
        max_iter=3, monotonic_cst={"age": -1}, categorical_features=["site", "grade"]
    )
    model = make_model([rising], folds=3).fit(X, Y, treatment=A)
    young, old = (model.predict_blip(X.assign(age=age)) for age in (45.0, 85.0))
    assert (np.asarray(old) <= np.asarray(young)).all()  # Against the data, as it was told.


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_a_misspelt_column_is_named_beside_those_that_there_are(make_model):
    with pytest.raises(ODTRError, match=r'(?s)table of "site", "age".*agee'):
        make_model([picking("agee")]).fit(X, Y, treatment=A)


def test_workers_give_the_same_rule(make_model):
    library = [picking("age"), {"name": "r_learner", "learner": picking("age", "bmi")}]
    np.testing.assert_array_equal(blips(make_model(library, n_jobs=2)), blips(make_model(library)))


def test_the_conformance_suite_gives_names_too():
    check_component(picking("age", "marker", then=Ridge()))


@pytest.mark.parametrize("arms", ["indicator", "interact", "separate"])
@pytest.mark.parametrize("a", [A, THREE], ids=["two", "three"])
def test_an_outcome_model_by_name_gets_the_arm_too(make_model, tmp_path, arms, a):
    def q_learning(entry):
        return make_model(["q_learning"], outcome_library=[entry | {"arms": arms}])

    model = q_learning({"name": picking("age", "bmi")})
    expected = blips(q_learning({"name": LinearRegression(), "covariates": ["age", "bmi"]}), a=a)
    np.testing.assert_allclose(blips(model, a=a), expected, atol=1e-8)
    model.save(tmp_path / "rule.odtr")
    np.testing.assert_allclose(load(tmp_path / "rule.odtr").predict_blip(X), expected, atol=1e-8)


@pytest.mark.parametrize("a", [A, THREE], ids=["two", "three"])
def test_the_treatment_may_be_picked_by_its_name(make_model, a):
    named, left_out = (
        blips(make_model(["q_learning"], outcome_library=[picking(*names, then=Ridge(50))]), a=a)
        for names in (["bmi", "arm"], ["bmi"])
    )
    np.testing.assert_allclose(named, left_out)


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_a_hazard_by_name_gets_the_period_and_the_arm(make_model, tmp_path):
    rng = np.random.default_rng(1)
    time, end = rng.weibull(2, N) * np.exp(A * (X["age"] - 65) / 40), rng.uniform(0.3, 3, N)
    y = Survival(np.minimum(time, end), 1 * (time < end), event=1)

    def q_learning(entry):
        hazards = {"hazard_library": [entry], "censoring_library": [entry], "horizon": 1.0}
        return make_model(
            ["q_learning"], outcome_library="auto", missingness_library="auto", **hazards
        )

    model = q_learning({"name": picking("age"), "arms": "interact"})
    plain = q_learning({"name": LinearRegression(), "arms": "interact", "covariates": ["age"]})
    np.testing.assert_allclose(blips(model, y), blips(plain, y), atol=1e-8)
    model.save(tmp_path / "rule.odtr")
    np.testing.assert_array_equal(
        load(tmp_path / "rule.odtr").predict_blip(X), model.predict_blip(X)
    )


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_a_stage_picks_from_its_history(make_smart, make_sequential, tmp_path):
    table, stages = make_smart()
    name = stages[0].covariates[0]
    by_name, plain = (
        make_sequential(stages, [entry]).fit(table.drop(columns="Y"), table["Y"])
        for entry in (picking(name), picking(0))
    )
    by_name.save(tmp_path / "rule.odtr")
    for stage in (1, 2):
        found = load(tmp_path / "rule.odtr").predict(table, stage=stage)
        assert pd.Series(found).equals(pd.Series(plain.predict(table, stage=stage)))


SELECTS = make_pipeline(SelectKBest(f_regression, k=1), LinearRegression())


@pytest.mark.parametrize(
    "estimator",
    [
        SELECTS,
        picking(3, 7),
        RFE(LinearRegression(), n_features_to_select=1),
        GridSearchCV(SELECTS, {"selectkbest__k": [1]}, cv=2),
        VotingRegressor([("only", SELECTS)]),
        make_pipeline(picking("age", "bmi")[0], *dict(SELECTS.steps).values()),
    ],
    ids=["test", "positions", "RFE", "search", "vote", "names then test"],
)
def test_a_model_that_screens_out_the_arm_is_fitted_to_each_arm(make_model, estimator):
    model = make_model(["q_learning"], outcome_library=[estimator])
    with pytest.warns(ODTRWarning, match="left the arm out"):
        found = blips(model)
    apart = make_model(["q_learning"], outcome_library=[{"name": estimator, "arms": "separate"}])
    np.testing.assert_array_equal(found, blips(apart))
    assert found.any()


def test_a_selector_that_keeps_the_arm_is_left_alone(make_model):
    keeps = make_pipeline(SelectKBest(f_regression, k=2), LinearRegression())
    found = blips(make_model(["q_learning"], outcome_library=[keeps]), Y + 5 * A)
    expected = LinearRegression().fit(np.column_stack([X["bmi"], A]), Y + 5 * A).coef_[1]
    np.testing.assert_allclose(found, expected)


def test_a_model_that_ignores_the_arm_in_its_own_way_is_pointed_out(make_model):
    model = make_model(["q_learning"], outcome_library=[make_pipeline(StandardScaler(), Lasso())])
    with pytest.warns(ODTRWarning, match="the same under every arm"):
        assert not blips(model).any()


class Halves:
    """A plugin's wrapper, which knows nothing of covariates."""

    def __init__(self, **entries):
        self.parts = {name: as_regression(entry) for name, entry in entries.items()}

    def fit(self, sample):
        y = sample.pseudo_outcomes[:, 0]
        self.fits = [part.fitted(sample.X, y) for part in self.parts.values()]

    def predict_blip(self, X):
        return np.mean([fit.predict(X) for fit in self.fits], axis=0)


@pytest.mark.parametrize(
    ("name", "key", "inner"),
    [
        ("optimal_class", "classifier", "tree"),
        ("optimal_class", "classifier", "glm"),
        ("optimal_class", "classifier", DecisionTreeClassifier(max_depth=2, random_state=0)),
        ("optimal_class", "classifier", LogisticRegression()),
        ("r_learner", "learner", "glm"),
        ("r_learner", "learner", "gaussian_process"),
        ("q_learning", "projection", "glm"),
    ],
)
def test_nested_covariates_do_as_outer_ones(make_model, tmp_path, name, key, inner):
    wanted = {"covariates": ["age", "smokes"]}
    nested, outer = (
        make_model([entry | {"label": "it"}]).fit(X, Y, treatment=A)
        for entry in (
            {"name": name, key: {"name": inner, **wanted}},
            {"name": name, key: inner, **wanted},
        )
    )
    assert nested.summary() == outer.summary()  # With the rule written out.
    nested.save(tmp_path / "rule.odtr")
    pd.testing.assert_frame_equal(load(tmp_path / "rule.odtr").advise(X), nested.advise(X))
    np.testing.assert_array_equal(nested.predict(X), outer.predict(X))


def test_each_regression_in_a_plugins_wrapper_keeps_to_its_covariates(make_model):
    entries = {name: {"name": "glm", "covariates": [name]} for name in ("age", "site")}
    alone = [blips(make_model([entry])) for entry in entries.values()]
    np.testing.assert_allclose(blips(make_model([Halves(**entries)])), np.mean(alone, axis=0))


@pytest.mark.parametrize(
    ("entry", "settings"),
    [
        ({"name": "r_learner", "learner": {"name": "glm", "covariates": ["agee"]}}, {}),
        ({"name": "q_learning", "learner": {"name": "glm", "covariates": ["agee"]}}, {}),
        (Halves(a={"name": "glm", "covariates": ["bmi"]}), {"rule_covariates": ["age"]}),
    ],
)
def test_nested_covariates_are_checked_before_the_fit(make_model, entry, settings):
    with pytest.raises(ODTRError, match=r"asks for .* not a covariate that it may use"):
        make_model([entry], **settings).fit(X, Y, treatment=A)


def test_covariates_that_cannot_be_found_in_an_array_are_refused():
    with pytest.raises(ODTRError, match="have no names"):
        as_regression({"name": "glm", "covariates": ["age"]}).fitted(np.eye(3), np.arange(3.0))

"""scikit-learn's meta-estimators get the weights, and keep clusters whole, at any depth."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.stats import loguniform
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    AdaBoostRegressor,
    BaggingRegressor,
    StackingClassifier,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.feature_selection import RFECV, SelectFromModel
from sklearn.linear_model import LassoCV, LogisticRegression, Ridge, RidgeCV
from sklearn.metrics import make_scorer, mean_squared_error
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    RandomizedSearchCV,
    RepeatedKFold,
    ShuffleSplit,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from odtr_core import ODTRError, ODTRSuperLearner, ODTRWarning, as_regression, load
from odtr_core.components.estimator_parts import parts
from odtr_core.storage import foreign

rng = np.random.default_rng(0)
ROWS = 120
X = rng.normal(size=(ROWS, 2))
WEIGHTS = np.where(np.arange(ROWS) % 3 == 0, 2.8, 0.1)
# The heavy rows and the light ones have opposite slopes, so any unweighted step shows.
Y = np.where(WEIGHTS > 1, 1, -1) * X[:, 0] + 0.3 * rng.normal(size=ROWS)
EVENTS = 1.0 * (Y > 0)
CLUSTERS = rng.permutation(ROWS) % 12
ALPHAS = [0.1, 1e4]


def piped(estimator):
    """The same model behind a pipeline, which takes weights under another name."""
    return Pipeline([("same", FunctionTransformer()), ("model", estimator)])


def bare(estimator):
    return estimator


def search(wrap, **settings):
    prefix = "model__" if wrap is piped else ""
    return GridSearchCV(wrap(Ridge()), {f"{prefix}alpha": ALPHAS}, cv=2, **settings)


# With `bare`, each takes `sample_weight` directly from scikit-learn, which is the reference.
COMPOUNDS = {
    "search": search,
    "scored search": lambda wrap: search(wrap, scoring="neg_mean_squared_error"),
    "stack": lambda wrap: StackingRegressor([("a", wrap(Ridge())), ("b", search(wrap))], cv=2),
    "stack's final": lambda wrap: StackingRegressor([("a", Ridge())], wrap(Ridge()), cv=2),
    "vote": lambda wrap: VotingRegressor([("a", wrap(Ridge())), ("b", "drop"), ("c", Ridge(50))]),
    "target": lambda wrap: TransformedTargetRegressor(wrap(Ridge()), transformer=StandardScaler()),
    "bag": lambda wrap: wrap(BaggingRegressor(Ridge(), n_estimators=3, random_state=0)),
    "boosted search": lambda wrap: wrap(
        GridSearchCV(AdaBoostRegressor(Ridge(), random_state=0), {"n_estimators": [2]}, cv=2)
    ),
    "search of votes": lambda wrap: RandomizedSearchCV(
        wrap(VotingRegressor([("a", wrap(wrap(Ridge())))])), {}, n_iter=1, cv=2
    ),
    "calibrated": lambda wrap: CalibratedClassifierCV(wrap(LogisticRegression()), cv=2),
    "classifier stack": lambda wrap: StackingClassifier([("a", wrap(LogisticRegression()))], cv=2),
}


def mean_of(estimator):
    classifies = sklearn.base.is_classifier(estimator)
    return estimator.predict_proba(X)[:, 1] if classifies else estimator.predict(X)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", COMPOUNDS)
def test_a_fit_equals_the_direct_weighted_fit(name, routing):
    direct = COMPOUNDS[name](bare)
    y = EVENTS if sklearn.base.is_classifier(direct) else Y
    expected = mean_of(direct.fit(X, y, sample_weight=WEIGHTS))
    with sklearn.config_context(enable_metadata_routing=routing):
        fitted = as_regression(COMPOUNDS[name](piped)).fitted(X, y, WEIGHTS)
        np.testing.assert_allclose(fitted.predict(X), expected, atol=1e-9)
    assert np.abs(expected - mean_of(direct.fit(X, y))).max() > 0.05
    assert all(type(part).__module__.startswith("sklearn.") for part in parts(fitted.estimator))


def test_a_search_scores_with_the_weights():
    fitted = as_regression(search(piped)).fitted(X, Y, WEIGHTS).estimator
    scores = [
        Ridge(ALPHAS[0]).fit(X[a], Y[a], WEIGHTS[a]).score(X[b], Y[b], WEIGHTS[b])
        for a, b in KFold(2).split(X)
    ]
    assert fitted.cv_results_["mean_test_score"][0] == pytest.approx(np.mean(scores))


def test_requests_for_weights_are_honoured():
    with sklearn.config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=True)
        declines = Ridge().set_fit_request(sample_weight=False)
    fitted = as_regression(make_pipeline(scaler, Ridge())).fitted(X, Y, WEIGHTS).estimator
    np.testing.assert_allclose(fitted[0].mean_, np.average(X, axis=0, weights=WEIGHTS))
    assert not as_regression(declines).takes_weights


@pytest.mark.parametrize(
    "estimator",
    [
        GridSearchCV(KNeighborsRegressor(), {}),
        StackingRegressor([("a", Ridge()), ("b", piped(KNeighborsRegressor()))]),
    ],
)
def test_weights_are_refused_if_a_part_cannot_take_them(estimator):
    with pytest.raises(ODTRError, match="cannot take weights"):
        as_regression(estimator).fitted(X, Y, WEIGHTS)


class Spy(RegressorMixin, BaseEstimator):
    """Notes how many of each cluster's rows it is fitted on. Column 0 is the cluster."""

    seen = []  # noqa: RUF012

    def fit(self, X, y, sample_weight=None):
        self.seen.append(np.bincount(X[:, 0].astype(int), minlength=12))
        self.coef_ = np.arange(X.shape[1], 0, -1)
        return self

    def predict(self, X):
        return X[:, -1]


def tuned(cv=3):
    return GridSearchCV(Spy(), {}, cv=cv)


TUNERS = {
    "search": tuned(),
    "more folds than clusters": tuned(20),
    "shuffled": tuned(ShuffleSplit(2, test_size=0.3)),
    "repeated": tuned(RepeatedKFold(n_splits=2, n_repeats=2)),
    "leave one out": tuned(LeaveOneOut()),
    "groups": tuned(GroupKFold(3)),
    "in a pipeline": piped(tuned()),
    "selector": make_pipeline(RFECV(Spy(), min_features_to_select=2, cv=2), Ridge()),
    "stack": StackingRegressor([("a", Spy())], cv=2),
    "in a stack": StackingRegressor([("a", piped(tuned(2))), ("b", Ridge())], cv=2),
    "in a vote": piped(VotingRegressor([("a", tuned())])),
    "in a bag": BaggingRegressor(tuned(), n_estimators=2),
    "in a target": TransformedTargetRegressor(tuned(), transformer=StandardScaler()),
    "stack in a search": GridSearchCV(StackingRegressor([("a", tuned(2))], cv=2), {}, cv=2),
    "swapped in by a grid": GridSearchCV(piped(Ridge()), {"model": [tuned(2)]}, cv=2),
}


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["unweighted", "weighted"])
@pytest.mark.parametrize("name", TUNERS)
def test_every_inner_fit_sees_whole_clusters(name, weights, monkeypatch):
    monkeypatch.setattr(Spy, "seen", [])
    regression = as_regression(TUNERS[name])
    fitted = regression.fitted(np.column_stack([CLUSTERS, X]), Y, weights, clusters=CLUSTERS)
    assert set(np.ravel(Spy.seen)) == {0, ROWS // 12}
    assert not any("odtr_core" in type(part).__module__ for part in parts(fitted.estimator))


@pytest.mark.parametrize(
    ("make", "y"),
    [
        (lambda cv: LassoCV(cv=cv), Y),
        (lambda cv: RidgeCV(np.logspace(-1, 4, 30), cv=cv), Y),
        (lambda cv: make_pipeline(SelectFromModel(LassoCV(cv=cv), threshold=0), Ridge()), Y),
        (lambda cv: CalibratedClassifierCV(LogisticRegression(), cv=cv), EVENTS),
    ],
)
def test_a_fit_equals_the_direct_fit_on_folds_of_clusters(make, y):
    splits = [
        (np.flatnonzero(fold != CLUSTERS // 4), np.flatnonzero(fold == CLUSTERS // 4))
        for fold in range(3)
    ]
    fitted = as_regression(make(3)).fitted(X, y, clusters=CLUSTERS)
    np.testing.assert_allclose(fitted.predict(X), mean_of(make(splits).fit(X, y)))


def test_a_split_that_cannot_keep_clusters_whole_says_so():
    boosted = as_regression(AdaBoostRegressor(LassoCV(cv=2), n_estimators=1))
    with pytest.warns(ODTRWarning, match="LassoCV cannot keep clusters whole"):
        boosted.fitted(X, Y, clusters=CLUSTERS)


def study(library, **settings):
    model = ODTRSuperLearner(
        library, outcome_library=["ridge"], maximize=True, propensity=0.5, folds=3, **settings
    )
    table, arm = pd.DataFrame(X, columns=["age", "marker"]), np.arange(ROWS) % 2
    return model.fit(
        table, Y * arm, treatment=arm, sample_weight=1 + WEIGHTS / 3, clusters=np.arange(ROWS) // 2
    ), table


def with_requests():
    with sklearn.config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        scorer = make_scorer(mean_squared_error, greater_is_better=False)
        scorer.set_score_request(sample_weight=True)
    return ridge, GridSearchCV(ridge, {"alpha": ALPHAS}, scoring=scorer, cv=GroupKFold(2))


SAVED = {name: COMPOUNDS[name](piped) for name in ("stack", "target", "bag", "calibrated")} | {
    "request": with_requests()[0],
    "wrapped search with requests": {"name": "r_learner", "learner": with_requests()[1]},
    "distributions": RandomizedSearchCV(
        VotingRegressor([("a", Ridge())]),
        {"a__alpha": loguniform(1, 9)},
        n_iter=1,
        cv=2,
        scoring=["r2", "neg_median_absolute_error"],
        refit="r2",
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_rule_is_learned_saved_and_opened(name, tmp_path):
    entry = SAVED[name]
    if name == "calibrated":
        entry = {"name": "optimal_class", "classifier": entry}
    model, table = study([entry])
    assert not model.warnings_
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*patients' ", ODTRWarning)
        model.save(tmp_path / "rule.odtr")
    np.testing.assert_array_equal(load(tmp_path / "rule.odtr").predict(table), model.predict(table))


def test_a_saved_ensemble_holds_no_number_for_each_patient():
    bag = BaggingRegressor(Ridge(), n_estimators=40, oob_score=True, random_state=0)
    opened = foreign.loads(foreign.dumps(bag.fit(X, Y, sample_weight=1 + WEIGHTS / 9)), trust=[])
    assert not any(
        np.shape(held) == (ROWS,) for held in vars(opened).values() if not isinstance(held, list)
    )
    np.testing.assert_array_equal(opened.predict(X), bag.predict(X))
    assert len(bag.oob_prediction_) == ROWS


def test_workers_give_the_same_blips():
    library = [with_requests()[1], COMPOUNDS["vote"](piped)]
    with sklearn.config_context(enable_metadata_routing=True):
        here, table = study(library)
        there, _ = study(library, n_jobs=2)
    np.testing.assert_array_equal(here.predict_blip(table), there.predict_blip(table))

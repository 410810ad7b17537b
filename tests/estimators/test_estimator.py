import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from odtr_core import ODTRError, ODTRSuperLearner, ODTRWarning


class Broken(BaseEstimator):
    def __init__(self, how="raise"):
        self.how = how

    def fit(self, X, y):
        if self.how == "raise":
            raise RuntimeError("out of order")
        return self

    def predict(self, X):
        return np.full(len(X), np.nan)


@pytest.mark.parametrize(
    ("metalearner", "risk"),
    [(m, r) for m in ("discrete", "blip") for r in ("mse", "r_loss")]
    + [
        (m, r)
        for m in ("discrete", "blip", "vote")
        for r in ("aipw", "gcomp", "iptw", "tmle", "cv_tmle")
    ],
)
@pytest.mark.parametrize("n_arms", [2, 3])
def test_every_pairing_nears_the_best_rule_and_is_no_worse_than_any_candidate(
    metalearner, risk, n_arms, make_model
):
    rng = np.random.default_rng(0)
    X, a = rng.normal(size=(900, 2)), rng.integers(n_arms, size=900)
    mean = np.column_stack([0 * X[:, 0], X])[:, :n_arms]
    y = mean[np.arange(900), a] + 0.5 * rng.normal(size=900)
    library = ["mean", "glm_univariate", "glm"]
    model = make_model(library, metalearner=metalearner, risk=risk).fit(X, y, treatment=a)
    assert np.mean(model.predict(X) == mean.argmax(axis=1)) > 0.85
    assert model.weights_.sum() == pytest.approx(1)
    assert model.weights_.min() >= 0
    risks = model.cv_risks_["risk"]
    assert risks["ensemble"] <= risks.drop("ensemble").min() + 1e-9


@pytest.mark.parametrize("risk", ["mse", "cv_tmle"])
@pytest.mark.parametrize("binary", [False, True])
def test_relabelling_arms_or_negating_the_outcome_gives_the_same_advice(
    risk, binary, make_trial, make_model
):
    X, y, a, _ = make_trial()
    y = (y > 0).astype(int) if binary else y
    library = ["glm_univariate", "glm", "q_learning"]
    model = make_model(library, risk=risk).fit(X, y, treatment=a)
    names = {0: "z", 1: "b"}
    relabelled = make_model(library, risk=risk).fit(X, y, treatment=a.map(names))
    assert list(relabelled.arms_) == ["b", "z"]
    assert list(relabelled.predict(X)) == [names[arm] for arm in model.predict(X)]
    assert relabelled.predict_blip(X) == pytest.approx(-model.predict_blip(X))
    for opposite in (-y, 1 - y):
        negated = make_model(library, risk=risk, maximize=False).fit(X, opposite, treatment=a)
        assert np.array_equal(negated.predict(X), model.predict(X))
        assert negated.predict_blip(X) == pytest.approx(-model.predict_blip(X))


def test_the_papers_steps_by_hand_give_the_same_blip(make_trial, make_model):
    X, y, a, _ = make_trial()
    q = [LinearRegression().fit(X[a == arm], y[a == arm]).predict(X) for arm in (0, 1)]
    received = np.where(a == 1, a.mean(), 1 - a.mean())
    pseudo_outcome = (2 * a - 1) / received * (y - np.where(a == 1, q[1], q[0])) + q[1] - q[0]
    expected = LinearRegression().fit(X[["w2"]], pseudo_outcome).predict(X[["w2"]])
    model = make_model(["glm"], cross_fit=False, rule_covariates=["w2"]).fit(X, y, treatment=a)
    assert model.predict_blip(X[["w2"]]) == pytest.approx(expected)


def test_it_follows_scikit_learn_and_changes_nothing_that_it_is_given(make_trial, make_model):
    X, y, a, _ = trial = make_trial()
    pipeline, before = make_pipeline(StandardScaler(), LinearRegression()), copy.deepcopy(trial)
    model = clone(make_model([pipeline, ("flat", "mean")]))
    with pytest.raises(NotFittedError):
        model.predict(X)
    model.fit(X, y, treatment=a)
    assert list(model.feature_names_in_) == ["w1", "w2", "w3"]
    assert list(model.weights_.index) == ["Pipeline", "flat"]
    assert not hasattr(model.library[0][-1], "coef_")
    assert all(now.equals(then) for now, then in zip(trial[:3], before[:3], strict=True))
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    assert np.array_equal(model.predict_proba(X).argmax(axis=1), model.predict(X))


def test_predict_matches_columns_by_name(make_trial, make_model):
    X, y, a, _ = make_trial()
    model = make_model().fit(X, y, treatment=a)
    shuffled = X[["w3", "w1", "w2"]].assign(extra="unused")
    assert np.array_equal(model.predict_blip(shuffled), model.predict_blip(X))
    assert model.predict(X.head(0)).shape == (0,)
    with pytest.raises(ODTRError, match='needs the column "w1"'):
        model.predict(X.drop(columns="w1"))
    with pytest.warns(ODTRWarning, match="by position"):
        assert np.array_equal(model.predict(X.to_numpy()), model.predict(X))
    with pytest.raises(ODTRError, match="2 columns"):
        model.predict(X.to_numpy()[:, :2])


def test_what_is_not_a_table_of_people_is_explained(make_trial, make_model):
    X, y, a, _ = make_trial()
    model = make_model().fit(X, y, treatment=a)
    for wrong, remedy in [(X.iloc[0], "to_frame"), ({"w1": 1}, "DataFrame"), ("x.csv", "read_t")]:
        with pytest.raises(ODTRError, match=remedy):
            model.predict(wrong)


def test_a_warning_points_at_the_callers_line(make_trial, make_model):
    X, y, a, _ = make_trial()
    with pytest.warns(ODTRWarning, match="out of order") as caught:
        make_model([Broken(), "glm"]).fit(X, y, treatment=a)
    assert [warning.filename for warning in caught] == [__file__]


def test_q_learning_reads_only_the_rules_covariates(make_trial, make_model):
    X, y, a, blip = make_trial(600)
    model = make_model(["q_learning"], rule_covariates=["w1"]).fit(X, y, treatment=a)
    assert np.corrcoef(model.predict_blip(X[["w1"]]), blip)[0, 1] > 0.95


def test_a_tie_goes_to_control(make_trial, make_model):
    X, y, a, _ = make_trial()
    model = make_model(["q_learning"], outcome_library="mean", control=1).fit(X, y, treatment=a)
    assert set(model.predict_blip(X)) == {0}
    assert set(model.predict(X)) == {1}


@pytest.mark.parametrize(("how", "cause"), [("raise", "out of order"), ("nan", "non-finite")])
@pytest.mark.parametrize("role", ["library", "outcome_library", "propensity"])
def test_a_failing_learner_is_dropped_with_a_warning(role, how, cause, make_trial, make_model):
    X, y, a, _ = make_trial()
    with pytest.warns(ODTRWarning, match=cause):
        model = make_model(**{role: [Broken(how), "glm"]}).fit(X, y, treatment=a)
    assert cause in model.warnings_[0]
    without = make_model(**{role: ["glm"]}).fit(X, y, treatment=a)
    assert np.array_equal(model.predict_blip(X), without.predict_blip(X))


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
@pytest.mark.parametrize("role", ["library", "outcome_library", "propensity"])
def test_if_every_learner_fails_the_error_carries_the_first_cause(role, make_trial, make_model):
    X, y, a, _ = make_trial()
    with pytest.raises(ODTRError, match="out of order"):
        make_model(**{role: [Broken(), Broken("nan")]}).fit(X, y, treatment=a)


def test_an_outcome_learner_is_fitted_once_for_each_set_of_folds(make_trial, make_model):
    sizes = []

    class Counted(LinearRegression):
        def fit(self, X, y):
            sizes.append(len(y))
            return super().fit(X, y)

    X, y, a, _ = make_trial()
    make_model(outcome_library=[Counted()], folds=10).fit(X, y, treatment=a)
    assert pd.Series(sizes).value_counts().to_dict() == {300: 1, 270: 10, 240: 45}


def test_resolved_settings_give_the_same_rule_without_any_preset(make_trial):
    X, y, a, _ = make_trial()
    model = ODTRSuperLearner("fast", cost=0.1, random_state=None, maximize=True).fit(
        X, y, treatment=a
    )
    assert "fast" not in str(model.settings_)
    again = ODTRSuperLearner(**model.settings_).fit(X, y, treatment=a)
    assert np.array_equal(again.predict_blip(X), model.predict_blip(X))


def test_a_vote_has_no_blip(make_trial, make_model):
    X, y, a, _ = make_trial()
    model = make_model(["glm", "treat_all"]).fit(X, y, treatment=a)
    assert (model.settings_["metalearner"], model.settings_["risk"]) == ("vote", "cv_tmle")
    with pytest.raises(ODTRError, match="no blip"):
        model.predict_blip(X)

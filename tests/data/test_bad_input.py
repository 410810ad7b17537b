import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRSuperLearner, ODTRWarning, evaluate, load
from odtr_core.workers.store import FitStore

MISTAKES = {
    '"arm" has only one arm, "1"': lambda X, y, a: {"treatment": a * 0 + 1},
    'Arm "2" has only 2 rows': lambda X, y, a: {"treatment": a.mask(a.index < 2, 2)},
    '"score" is constant': lambda X, y, a: {"y": y * 0},
    '"w2" has an infinite.*row 7': lambda X, y, a: {"X": X.assign(w2=y.mask(y.index == 7, np.inf))},
    '"score" has an infinite.*row 7': lambda X, y, a: {"y": y.mask(y.index == 7, -np.inf)},
    "length of y is 299": lambda X, y, a: {"y": y[1:]},
    "index of treatment differs": lambda X, y, a: {"treatment": a[::-1]},
    'treatment is among the covariates, as column "arm"': lambda X, y, a: {"X": X.join(a)},
    'outcome is among the covariates, as column "score"': lambda X, y, a: {"X": X.join(y)},
    'Duplicate column names in X: "w1"': lambda X, y, a: {"X": X[["w1", "w1"]]},
    "is 1 in row 0": lambda X, y, a: {"known_propensity": np.r_[1, np.full(299, 0.5)]},
    "is 0 in row 0": lambda X, y, a: {"known_propensity": np.r_[0, np.full(299, 0.5)]},
    "which is the event": lambda X, y, a: {"y": np.where(y > 0, "Dead", "Alive")},
    'has "n/k" in row 3': lambda X, y, a: {"y": y.astype(object).mask(y.index == 3, "n/k")},
    '"n/k" in row 3': lambda X, y, a: {
        "X": X.astype(object).assign(w1=["1.5"] * 3 + ["n/k"] + [*map(str, y[4:])])
    },
    '"day" holds dates': lambda X, y, a: {"X": X.assign(day=pd.date_range("2020", periods=300))},
    "weight of 0 or more": lambda X, y, a: {"sample_weight": y},
    "cluster.* is missing": lambda X, y, a: {"clusters": a.mask(a.index == 5)},
    "look like one arm": lambda X, y, a: {"treatment": np.resize(["Drug", "drug ", "no"], 300)},
    "not a name": lambda X, y, a: {"treatment": "arm"},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_bad_data_is_named_before_any_fit(message, make_trial, monkeypatch):
    monkeypatch.setattr(FitStore, "run", lambda *_: pytest.fail("a fit was started"))
    X, y, a, _ = make_trial()
    with pytest.raises(ODTRError, match=message):
        ODTRSuperLearner(maximize=True).fit(
            **{"X": X, "y": y, "treatment": a} | MISTAKES[message](X, y, a)
        )


AWKWARD = {
    "one covariate": lambda X, y: (X[["w1"]], y),
    "constant column": lambda X, y: (X.assign(one=1, word="same"), y),
    "collinear columns": lambda X, y: (X.assign(twice=2 * X["w1"], total=X["w1"] + X["w2"]), y),
    "more columns than rows": lambda X, y: (np.random.default_rng(1).normal(size=(100, 120)), y),
    "separation": lambda X, y: (X, X["w1"] + X["w2"] > 0),
    "2% events": lambda X, y: (X, y.rank() > 98),
    "a level in one fold": lambda X, y: (X.assign(site=["rare"] + ["a", "b", "c"] * 33), y),
    "mixed types": lambda X, y: (
        X.assign(b=y > 9, c=pd.qcut(X["w3"], 3), i=pd.array([1, None] * 50)),
        y,
    ),
}


@pytest.mark.filterwarnings("ignore:.*has the rarer outcome in only")
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_data_simply_works(case, make_trial):
    X, y, a, _ = make_trial(100)
    X, y = AWKWARD[case](X, y)
    model = ODTRSuperLearner(
        ["fast", "glm"], outcome_library=["fast", "glm"], folds=4, maximize=True
    )
    result = evaluate(model, X, y, treatment=a)
    assert np.isfinite(result.estimates.to_numpy()).all()
    assert np.isfinite(result.model.predict_blip(X)).all()


@pytest.mark.parametrize(
    ("labels", "control"),
    [
        (["Active", "Placebo"], "Placebo"),
        (["CBT", "usual care"], "usual care"),
        (["Lev+5FU", "Obs"], "Obs"),
        (["Chemotherapy", "Observation"], "Observation"),
        (["Observation", "Placebo"], "Placebo"),
        (["Mens E-Mail", "No E-Mail"], "No E-Mail"),
        (["usual care + app", "UC"], "UC"),
        (["Drug + chemo", "Placebo + chemo"], "Placebo + chemo"),
        (["Drug + usual care", "Usual care"], "Usual care"),
        (["CBT", "Enhanced usual care"], "Enhanced usual care"),
        (["b", "a"], "a"),
        (pd.Categorical(["b", "a"], categories=["b", "a"]), "b"),
        ([True, False], False),
    ],
)
def test_control_is_the_label_that_says_so_or_else_the_first(
    labels, control, make_trial, make_model
):
    X, y, a, _ = make_trial()
    treatment = pd.Series(labels).take(a).reset_index(drop=True)
    assert make_model().fit(X, y, treatment=treatment).arms_[0] == control


def test_naming_the_other_event_reverses_the_advice(make_trial, make_model):
    X, y, a, _ = make_trial()
    fate = np.where(y > 0, "Alive", "Dead")
    alive = make_model(event="Alive").fit(X, fate, treatment=a)
    dead = make_model(event="Dead").fit(X, fate, treatment=a)
    assert np.array_equal(alive.predict(X), 1 - dead.predict(X))
    assert 'The event is "Dead"' in dead.summary()


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda y, a: np.arange(300) + 1000, "looks like an id"),
        (lambda y, a: a.map({0: "none", 1: "high"}), "gives away the treatment"),
        (lambda y, a: y + 0.2 * np.sin(np.arange(300)), "gives away the outcome"),
    ],
)
def test_a_suspect_covariate_gets_a_warning(column, message, make_trial, make_model):
    X, y, a, _ = make_trial()
    with pytest.warns(ODTRWarning, match=f'"extra" {message}'):
        make_model(propensity="mean", min_propensity=0).fit(
            X.assign(extra=column(y, a)), y, treatment=a
        )


def test_missing_and_unseen_values_have_a_fallback_at_prediction(make_trial, make_model):
    X, y, a, _ = make_trial()
    X = X.assign(site=["a", "b", "b"] * 100, w2=X["w2"].mask(X.index < 30))
    model = make_model().fit(X, y, treatment=a)
    people = X.tail(3)
    usual = model.predict_blip(people.assign(site="b", w1=X["w1"].median().round(1)))
    with pytest.warns(ODTRWarning, match="never saw|had none") as caught:
        fallback = model.predict_blip(people.assign(site="new", w1=np.nan))
    assert len(caught) == 2
    assert fallback == pytest.approx(usual)
    assert np.isfinite(model.predict_blip(X.head())).all()


def test_new_people_coded_unlike_the_study_are_caught_even_by_a_saved_rule(
    make_trial, make_model, tmp_path
):
    X, y, a, _ = make_trial()
    X = X.assign(smoker=[0, 1, 1] * 100, sex=["female", "male"] * 150)
    make_model().fit(X, y, treatment=a).save(tmp_path / "rule.odtr")
    rule = load(tmp_path / "rule.odtr")
    with pytest.raises(ODTRError, match='"smoker" has "2" in row 1, but the study coded it as 0'):
        rule.predict(X.assign(smoker=X["smoker"] + 1))
    with pytest.raises(ODTRError, match='"sex" holds the codes "1" and "2"'):
        rule.predict(X.assign(sex=[1, 2] * 150))
    with pytest.warns(ODTRWarning, match='"w2" has "999.0" in row 4, far from'):
        rule.predict(X.assign(w2=X["w2"].mask(X.index == 4, 999)))
    with pytest.warns(ODTRWarning, match='"smoker" has "2" in row 4, far from'):
        rule.predict(X.assign(smoker=X["smoker"].mask(X.index == 4, 2)))
    assert len(rule.predict(X.assign(w2=2 * X["w2"]))) == 300

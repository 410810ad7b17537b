import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import HeldOut, ODTRWarning, evaluate
from odtr_core.learning.rule.budget import chance_of_treatment, solve_threshold
from odtr_core.learning.rule.policy import Policy


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (0.4, [1, 0.5, 0.5, 0, 0]),
        (0, [0, 0, 0, 0, 0]),
        (0.6, [1, 1, 1, 0, 0]),
        (1, [1, 1, 1, 1, 0]),
    ],
)
def test_ties_at_the_threshold_share_what_is_left_of_the_budget(budget, expected):
    gains = np.array([[3.0, 2, 2, 1, -1]])
    chances = chance_of_treatment(gains, *solve_threshold(gains, np.ones(5), budget))
    assert chances[0].tolist() == pytest.approx(expected)


def test_each_weighting_meets_the_budget_within_each_fold():
    rng = np.random.default_rng(0)
    folds, halves, ones = rng.permutation([0, 2, 5] * 8), np.full((24, 2), 0.5), np.ones(24)
    rows = HeldOut(
        treatment=folds % 2,
        outcome=ones,
        outcome_weights=ones,
        propensity=halves,
        q=halves,
        weights=ones,
        folds=folds,
    )
    gains = rng.uniform(size=(3, 24)) + folds
    utility = np.stack([0 * gains, gains], axis=-1)
    decisions = Policy(cost=np.zeros(2), budget=0.25).decide(utility, rows)
    third_best = np.array([[sorted(each[folds == fold])[-3] for fold in folds] for each in gains])
    assert np.array_equal(decisions.thresholds, third_best)
    assert np.array_equal(decisions.rules[..., 1], gains > third_best)


def test_a_budget_treats_those_who_gain_most_whoever_else_is_asked(make_trial, make_model):
    X, y, a, blip = make_trial(2000, average=0.5)
    model = make_model(budget=0.25).fit(X, y, treatment=a)
    treated = model.predict(X)
    assert treated.sum() == 500
    assert blip[treated == 1].sum() > 0.97 * np.sort(blip)[-500:].sum()
    assert model.predict(X[treated == 1]).all()
    assert model.settings_["risk"] == "cv_tmle"


def test_a_generous_budget_treats_nobody_who_is_harmed(make_trial, make_model):
    X, y, a, _ = make_trial()
    model = make_model(budget=0.9).fit(X, y, treatment=a)
    assert np.array_equal(model.predict(X), model.predict_blip(X) > 0)


def test_tied_people_are_drawn_by_their_id(make_trial, make_model):
    X, y, a, _ = make_trial(2000, slope=0, average=1)
    model = make_model(["mean"], budget=0.3).fit(X, y, treatment=a)
    assert model.predict_proba(X)[:, 1] == pytest.approx(0.3)
    assert model.predict(X).mean() == pytest.approx(0.3, abs=0.03)
    assert np.array_equal(model.predict(X[::-1]), model.predict(X)[::-1])
    ids = [f"p{row}" for row in X.index]
    assert np.array_equal(model.predict(X, ids=ids[::-1]), model.predict(X, ids=ids)[::-1])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("library", ["glm", "earl", "policy_tree"])
def test_a_cost_treats_only_where_the_gain_exceeds_it(library, sign, make_trial, make_model):
    X, y, a, blip = make_trial(600, slope=2)
    model = make_model([library], cost=1.5, maximize=sign > 0, folds=3)
    treated = model.fit(X, sign * y, treatment=a).predict(X)
    assert np.mean(treated == (blip > 1.5)) > 0.9


def test_with_three_arms_the_budget_caps_leaving_control_and_costs_are_per_arm(make_model):
    rng = np.random.default_rng(0)
    X, a = pd.DataFrame(rng.normal(size=(3000, 2)), columns=["u", "v"]), rng.integers(3, size=3000)
    mean = np.column_stack([np.zeros(3000), 1 + X["u"], 1 + X["v"]])
    y, labels = mean[np.arange(3000), a] + rng.normal(size=3000), np.array(["none", "a", "b"])
    model = make_model(budget=0.4, cost={"b": 0.5}).fit(X, y, treatment=labels[a])
    net, chosen = mean - [0, 0, 0.5], model.predict_proba(X)
    assert chosen[:, 0].mean() == pytest.approx(0.6)
    assert (chosen * net).sum() > 0.98 * np.sort(net.max(axis=1))[-1200:].sum()
    assert model.predict_blip(X).shape == (3000, 2)


@pytest.mark.parametrize("library", [["mean"], ["treat_all"]])
def test_a_realistic_rule_avoids_arms_that_such_people_never_got(library, make_model):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(3000, 2)), columns=["frailty", "age"])
    a = rng.random(3000) < expit(-2.5 * X["frailty"])
    model = make_model(library, propensity="glm", min_propensity=0.05, rule_covariates=["age"])
    with pytest.warns(ODTRWarning, match="bounded at .* in \\d+ rows|(Poor|No) overlap"):
        model.fit(X, a + rng.normal(size=3000), treatment=a)
    advice = model.predict(X)
    assert not advice[X["frailty"] > 1.4].any()
    assert advice[X["frailty"] < 1].all()
    with pytest.raises(ValueError, match="min_propensity needs every covariate"):
        model.predict(X[["age"]])


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_the_realistic_rule_that_is_valued_is_the_one_that_advises(make_model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 1))
    a = rng.random(300) < expit(2.5 * X[:, 0] - 0.5)
    model = make_model(["mean"], propensity="glm", min_propensity=0.04)  # Below the bound.
    result = evaluate(model, X, 2 * a + rng.normal(size=300), treatment=a)
    assert result.share[True] < 0.9
    assert np.mean(result.held_out["recommended"] == result.model.predict(X)) > 0.95

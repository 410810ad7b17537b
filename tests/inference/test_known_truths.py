"""Estimates against simulated studies whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm

from odtr_core import ODTRError, ODTRWarning, evaluate

RIGHT_Q = [{"name": "glm", "arms": "interact"}]
pytestmark = pytest.mark.filterwarnings("ignore:.*(propensity|probability).* was bounded")


def errors_off(row, truth):
    return abs(row["estimate"] - truth) / row["se"]


@pytest.fixture(scope="module")
def confounded():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (8000, 2))
    a = rng.random(8000) < expit(1.5 * X[:, 0])
    return X, 2 * X[:, 0] + a * (0.5 + X[:, 1]) + rng.normal(size=8000), a.astype(int)


@pytest.mark.parametrize("estimator", ["cv_tmle", "tmle", "aipw"])
@pytest.mark.parametrize(("q", "g"), [(RIGHT_Q, "randomized"), ("mean", "glm")])
def test_the_estimate_is_right_if_either_nuisance_is(q, g, estimator, confounded, make_model):
    X, y, a = confounded
    model = make_model(["glm"], outcome_library=q, propensity=g, accept=["after_treatment:x0"])
    result = evaluate(model, X, y, treatment=a, estimator=estimator)
    assert errors_off(result.effects.loc[1], 0.5) < 3
    assert errors_off(result.estimates.loc["learned"], 0.5625) < 3
    assert result.effects.loc[1, "unadjusted"] == pytest.approx(y[a == 1].mean() - y[a == 0].mean())
    assert result.estimates.loc["observed", "estimate"] == pytest.approx(y.mean())


def test_the_estimate_is_wrong_if_both_nuisances_are(confounded, make_model):
    X, y, a = confounded
    model = make_model(["glm"], outcome_library="mean")
    with pytest.raises(ODTRError, match='said to be randomised, but differ in "x0"'):
        evaluate(model, X, y, treatment=a)
    result = evaluate(model, X, y, treatment=a, accept=["after_treatment:x0"])
    assert errors_off(result.effects.loc[1], 0.5) > 10


@pytest.mark.parametrize(("q", "recorded"), [("mean", RIGHT_Q), (RIGHT_Q, "mean")])
def test_outcomes_missing_at_random_leave_no_bias(q, recorded, make_trial, make_model):
    X, y, a, _ = make_trial(8000, average=0.5)
    lost = np.random.default_rng(1).random(8000) > expit(1 + (2 * a - 1) * X["w2"])
    model = make_model(["glm"], outcome_library=q, missingness_library=recorded)
    with pytest.warns(ODTRWarning, match=f"missing in {lost.sum():,} rows"):
        result = evaluate(model, X, y.mask(lost), treatment=a)
    assert result.effects.loc[1, "unadjusted"] > 0.9
    assert errors_off(result.effects.loc[1], 0.5) < 3
    assert errors_off(result.estimates.loc["learned"], 0.5 * norm.cdf(0.5) + norm.pdf(0.5)) < 3
    assert errors_off(result.estimates.loc["observed"], 0.25) < 3
    assert result.rows["used"] == 8000


def test_sampling_weights_recover_the_population(make_trial, make_model):
    X, y, a, _ = make_trial(12000)
    chance = np.where(X["w1"] > 0, 0.9, 0.15)
    kept = np.random.default_rng(1).random(12000) < chance
    data = {"X": X[kept], "y": y[kept], "treatment": a[kept]}
    assert evaluate(make_model(["mean"]), **data).effects.loc[1, "estimate"] > 0.4
    result = evaluate(make_model(["mean"]), **data, sample_weight=1 / chance[kept])
    assert errors_off(result.effects.loc[1], 0) < 3
    assert result.model.predict_blip(X.head(1)) == pytest.approx(0, abs=0.15)


def test_clustered_standard_errors_match_the_spread_of_the_estimates():
    school, found = np.arange(600) // 15, []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        a, X = rng.permutation(np.arange(40) % 2)[school], rng.normal(size=(600, 1))
        y = rng.normal(size=40)[school] + rng.normal(size=600)
        settings = {
            "maximize": True,
            "treatment": a,
            "outcome_library": "glm",
            "propensity": 0.5,
            "folds": 4,
        }
        found.append(evaluate(a * 0, X, y, clusters=school, **settings).effects.loc[1])
    found = pd.DataFrame(found)
    assert found["se"].mean() == pytest.approx(np.sqrt(2 * (1 + 1 / 15) / 20), rel=0.1)
    assert found["se"].mean() == pytest.approx(found["estimate"].std(), rel=0.25)
    assert evaluate(a * 0, X, y, **settings).effects.loc[1, "se"] < found["se"].mean() / 2


def test_clusters_stay_whole_within_folds(make_trial, make_model):
    X, y, a, _ = make_trial()
    site = np.arange(300) % 37
    result = evaluate(make_model(), X, y, treatment=a, clusters=site)
    assert (result.held_out.groupby(site)["fold"].nunique() == 1).all()


def test_a_budget_is_valued_at_its_optimum_and_against_random_spending(make_trial, make_model):
    X, y, a, _ = make_trial(4000, average=0.5)
    result = evaluate(make_model(budget=0.2), X, y, treatment=a)
    assert errors_off(result.estimates.loc["learned"], 0.1 + norm.pdf(norm.ppf(0.8))) < 3
    assert errors_off(result.estimates.loc["random"], 0.1) < 3
    assert result.tailoring_helps
    assert (result.held_out.groupby("fold")["recommended"].mean() - 0.2).abs().max() < 0.002


@pytest.mark.parametrize("cost", [None, 3.0])
def test_the_budget_term_makes_the_standard_error_match_the_spread(cost, make_trial):
    found = []
    for seed in range(100):
        X, y, a, blip = make_trial(400, average=8, seed=seed)
        q = np.column_stack([X["w2"], X["w2"] + blip])
        known = {"maximize": True, "outcome_predictions": q, "propensity": 0.5, "estimator": "aipw"}
        result = evaluate(blip, X, y, treatment=a, budget=0.3, cost=cost, **known)
        found.append(result.contrasts.loc["all:0"])
    found = pd.DataFrame(found)
    assert found["se"].mean() == pytest.approx(found["estimate"].std(), rel=0.2)


@pytest.mark.parametrize("sign", [1, -1])
def test_values_are_given_before_and_after_cost(sign, make_trial, make_model):
    X, y, a, _ = make_trial(4000)
    result = evaluate(make_model(cost=0.5, maximize=sign > 0), X, sign * y, treatment=a)
    assert errors_off(result.estimates.loc["learned"], sign * norm.pdf(0.5)) < 3
    paid = sign * (result.estimates["estimate"] - result.net_estimates["estimate"])
    treated = result.held_out["recommended"].mean()
    assert paid.tolist() == pytest.approx([0.5 * treated, 0, 0.5, 0.5 * a.mean()])


def test_two_rules_are_compared_with_a_paired_interval(make_trial, make_model):
    X, y, a, _ = make_trial(2000)
    result = evaluate(make_model(), X, y, treatment=a, compare={"usual": lambda X: X["w1"] > 1})
    paired = result.contrasts.loc["usual"]
    assert errors_off(paired, norm.pdf(0) - norm.pdf(1)) < 3
    assert paired["se"] < np.hypot(*result.estimates.loc[["learned", "usual"], "se"]) * 0.8
    assert result.compare(X["w1"] > 1).tolist() == pytest.approx(paired.tolist())
    static = evaluate(make_model(["treat_all"]), X, y, treatment=a)
    assert result.compare(static).tolist() == pytest.approx(result.contrasts.loc["all:1"].tolist())

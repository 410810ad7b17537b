"""The check of a fitted propensity."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import ODTRWarning, diagnose, evaluate

WARNING = "does not balance the arms"


def confounded(log_odds, n=1500, arms=2):
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.uniform(-1.7, 1.7, (n, 3)), columns=["w1", "w2", "w3"])
    X["site"] = random.choice(["a", "b", "c"], n)
    a = random.integers(arms - 1, size=n)
    a[random.random(n) < expit(log_odds(X))] = arms - 1
    return X, X["w1"] + log_odds(X) + random.normal(size=n), a


def checked(X, y, a, **options):
    settings = {
        "maximize": True,
        "propensity": "glm",
        "outcome_library": "glm",
        "folds": 3,
        "estimator": "aipw",
    }
    return diagnose(evaluate(a * 0, X, y, treatment=a, **settings | options))


def test_differences_are_those_of_plainly_weighted_means():
    X, y, a = confounded(lambda X: 0.6 * X["w1"])
    weights = 1 + (X["w2"] > 0)
    found = checked(X, y, a, sample_weight=weights)
    g = found.comparison.value_estimator.rows.propensity[np.arange(len(a)), a]
    centred = X[["w1", "w2"]] - np.average(X[["w1", "w2"]], axis=0, weights=weights)
    for term, values in {
        ("covariate", "w1"): X["w1"],
        ("covariate", "site=b"): 1.0 * (X["site"] == "b"),
        ("product", "w1 * w2"): centred["w1"] * centred["w2"],
        ("product", "w2 squared"): centred["w2"] ** 2,
    }.items():
        arms = [a == 0, a == 1]
        spread = np.sqrt(np.mean([np.cov(values[at], aweights=weights[at], ddof=0) for at in arms]))
        expected = [
            np.diff([np.average(values[at], weights=by[at]) for at in arms])[0] / spread
            for by in (weights, weights / g)
        ]
        assert found.balance.loc[(1, *term), ["before", "after"]].tolist() == pytest.approx(
            expected
        )
    assert found.balance.loc[(1, "outcome", "predicted outcome"), "before"] > 0.4
    assert "site=a * site=b" not in found.balance.index.get_level_values("term")
    assert not found.balance["imbalanced"].any()


@pytest.mark.parametrize("arms", [2, 3])
def test_a_missed_product_is_warned_of_until_the_propensity_has_it(arms):
    X, y, a = confounded(lambda X: 0.6 * X["w1"] * X["w2"], arms=arms)
    with pytest.warns(ODTRWarning, match=rf'{WARNING}.*"w1 \* w2" differs between "{arms - 1}"'):
        found = checked(X, y, a)
    assert list(found.balance.query("imbalanced").index) == [(arms - 1, "product", "w1 * w2")]
    assert "may be biased" in " ".join(found.summary().split())
    assert not checked(X.assign(both=X["w1"] * X["w2"]), y, a).evaluation.warnings


def test_the_predicted_outcome_shows_what_no_product_does():
    X, y, a = confounded(lambda X: 0.8 * np.sin(5.4 * X["w2"]))
    q = (X["w1"] + 0.8 * np.sin(5.4 * X["w2"])).to_numpy()[:, None] * [1, 1]
    with pytest.warns(ODTRWarning, match="non-linear part of the predicted outcome"):
        found = checked(X, y, a, outcome_library="auto", outcome_predictions=q)
    assert set(found.balance.query("imbalanced").index.get_level_values("kind")) == {"outcome"}


def test_chance_differences_between_clusters_are_no_imbalance():
    X, y, a = confounded(lambda X: 0 * X["w1"], n=60)
    rows = np.repeat(np.arange(60), 25)
    X, y, a = (
        X.iloc[rows].reset_index(drop=True),
        np.random.default_rng(1).normal(size=1500),
        a[rows],
    )
    assert not checked(X, y, a, propensity="mean", clusters=rows).balance["imbalanced"].any()
    with pytest.warns(ODTRWarning) as caught:
        checked(X, y, a, propensity="mean", accept=["repeated_rows:w1"])
    assert any(WARNING in str(each.message) for each in caught)

"""No outcome may reach a fit that predicts or scores its own row."""

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

from odtr_core import ODTRWarning, evaluate

MEMORISER = KNeighborsRegressor(n_neighbors=1)
STACKS = {"outcome_library": ["glm", MEMORISER], "propensity": ["mean", "glm"]}


@pytest.mark.parametrize(
    "settings",
    [
        {"library": ["glm", "q_learning", "r_learner", MEMORISER]},
        {"library": ["glm", "q_learning", MEMORISER], "cross_fit": False},
        {"library": ["glm", MEMORISER, "treat_all"], "metalearner": "vote", "risk": "cv_tmle"},
        {"library": ["glm", MEMORISER], "metalearner": "discrete", "risk": "tmle"},
        {"library": ["glm", MEMORISER], "budget": 0.3, "cost": 0.1},
    ],
    ids=["blip", "in-sample nuisances", "vote", "discrete", "budget"],
)
@pytest.mark.filterwarnings("ignore:The outcome is missing")
@pytest.mark.filterwarnings("ignore:The outcome model does worse")  # One fold is spoilt.
def test_changing_a_held_out_folds_outcomes_leaves_its_recommendations_unchanged(
    settings, make_trial, make_model
):
    X, y, a, _ = make_trial(200)
    X, y = X.mask(X > 1.5), y.mask(X.index % 7 == 0)
    model = make_model(**STACKS, **settings)
    before = evaluate(model, X, y, treatment=a)
    inside = (before.held_out["fold"] == 2).to_numpy()
    after = evaluate(model, X, y.mask(inside, 50 - 30 * y), treatment=a)
    pd.testing.assert_frame_equal(before.held_out[inside], after.held_out[inside], check_exact=True)
    assert not before.held_out[~inside].equals(after.held_out[~inside])
    rows, changed = before.comparison.value_estimator.rows, after.comparison.value_estimator.rows
    assert np.array_equal(rows.q[inside], changed.q[inside])
    assert np.array_equal(
        before.comparison.held_out_rules.within[2], after.comparison.held_out_rules.within[2]
    )


def test_each_fold_gets_the_rule_that_a_fit_on_the_other_folds_gives(make_trial, make_model):
    X, y, a, _ = make_trial(250)
    folds, library = np.arange(250) % 5, ["glm", "mean", "q_learning", MEMORISER]
    held_out = evaluate(make_model(library, **STACKS, folds=folds), X, y, treatment=a).held_out
    rest = folds != 3
    alone = make_model(library, **STACKS, folds=folds[rest]).fit(
        X[rest], y[rest], treatment=a[rest]
    )
    assert held_out.loc[~rest, "blip"].to_numpy() == pytest.approx(alone.predict_blip(X[~rest]))


def test_the_evaluations_model_is_the_one_that_fit_gives(make_trial, make_model):
    X, y, a, _ = make_trial()
    model = make_model(["glm", "extra_trees"], risk="aipw")
    result = evaluate(model, X, y, treatment=a)
    assert not hasattr(model, "weights_")
    assert np.array_equal(
        result.model.predict_blip(X), model.fit(X, y, treatment=a).predict_blip(X)
    )


def test_an_overfitting_library_finds_no_gain_in_noise(make_trial, make_model):
    gains, claims = [], []
    for seed in range(20):
        X, y, a, _ = make_trial(200, slope=0, seed=seed)
        result = evaluate(make_model([DecisionTreeRegressor()]), X, y, treatment=a)
        gains.append(result.contrasts.loc["observed", "estimate"])
        claims.append(result.tailoring_helps)
    assert abs(np.mean(gains)) < 3 * np.std(gains) / np.sqrt(20)
    assert not any(claims)
    assert "No evidence that tailoring helps" in result.summary()


def test_in_sample_estimates_find_a_false_gain_and_say_so(make_trial, make_model):
    X, y, a, _ = make_trial(200, slope=0)
    with pytest.warns(ODTRWarning, match="optimistic"):
        result = evaluate(
            make_model([DecisionTreeRegressor()]), X, y, treatment=a, cross_validate=False
        )
    assert result.contrasts["lower"].min() > 0
    assert result.optimistic
    assert not result.tailoring_helps


@pytest.mark.parametrize(("slope", "has_floor"), [(0.1, True), (2, False)])
def test_the_corrected_interval_adds_what_its_formula_says(
    slope, has_floor, make_trial, make_model
):
    X, y, a, _ = make_trial(200, slope=slope)
    folds = np.arange(200) % 5
    settings = {"outcome_library": "mean", "propensity": 0.5}
    model = make_model(["glm"], folds=folds, **settings)
    corrected, plain = (
        evaluate(model, X, y, treatment=a, estimator="aipw", interval=interval)
        for interval in ("corrected", "plain")
    )
    scores = corrected.comparison.value_estimator.rows.scores
    shifts = np.zeros((5, 5))
    for k, other in np.argwhere(~np.eye(5, dtype=bool)):
        rest, own = ~np.isin(folds, [k, other]), folds == k
        with_fewer = make_model(["glm"], folds=folds[rest], **settings)
        arms = with_fewer.fit(X[rest], y[rest], treatment=a[rest]).predict(X[own])
        moved = corrected.held_out["recommended"][own] - arms
        shifts[k, other] = moved @ (scores[own, 1] - scores[own, 0]) / 200
    added = max((shifts * shifts.T).sum(), has_floor * np.sqrt((shifts**4).sum()))
    added += 2 * np.mean(np.diff(scores) ** 2) / 200**2
    assert shifts.any()
    assert corrected.estimates["estimate"].equals(plain.estimates["estimate"])
    difference = corrected.contrasts["se"] ** 2 - plain.contrasts["se"] ** 2
    assert difference.to_numpy() == pytest.approx(added)

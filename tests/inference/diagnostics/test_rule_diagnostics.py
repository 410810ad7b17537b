"""The budget curve, importance and the simple tree."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from odtr_core import ODTRError, diagnose, evaluate
from odtr_core.inference.diagnostics import simple_tree

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.fixture(scope="module")
def large(make_model, make_trial):
    trial = make_trial(n=4000)
    return trial, diagnose(evaluate(make_model(), trial.X, trial.y, treatment=trial.a))


def test_the_budget_curve_follows_the_known_optimum(large):
    curve = large[1].budget_curve.loc[0.1:]
    best = norm.pdf(norm.isf(np.minimum(curve.index, 0.5)))
    assert ((curve["estimate"] - best).abs() < 3 * curve["se"]).all()
    assert curve["treated"].tolist() == pytest.approx(np.minimum(curve.index, 0.5), abs=0.03)
    assert (curve["difference_lower"] > 0).all()


def test_the_curve_passes_through_the_evaluations_own_figures(make_model, make_trial):
    X, y, a, _ = make_trial()
    result = evaluate(make_model(budget=0.27, cost=0.1), X, y, treatment=a)
    curve, values = diagnose(result).budget_curve, result.net_estimates
    assert curve.loc[0.27, values.columns].tolist() == pytest.approx(values.loc["learned"].tolist())
    assert curve.loc[0.27, "difference_lower"] == pytest.approx(
        result.net_contrasts["lower"]["random"]
    )
    assert curve.loc[0.0, "estimate"] == pytest.approx(values["estimate"]["all:0"])
    assert curve.loc[1.0, "random"] == pytest.approx(values["estimate"]["all:1"])


def test_shuffling_a_linear_blips_covariate_moves_it_as_theory_says(large):
    table = large[1].importance
    assert table.loc["w1", "blip_change"] == pytest.approx(np.sqrt(2), rel=0.1)
    assert table.loc["w1", "advice_changed"] == pytest.approx(0.5, abs=0.05)
    assert table.index[0] == "w1"
    assert table["blip_change"].iloc[1] < 0.15


def test_a_category_is_one_covariate_and_only_the_rules_are_listed(make_model, make_trial):
    X, y, a, _ = make_trial(n=1000, slope=0)
    X = X.assign(site=np.array(list("abcd"))[np.arange(1000) % 4])
    y = y + 3 * a * (X["site"] == "c") - a
    model = make_model(rule_covariates=["w1", "site"])
    table = diagnose(evaluate(model, X, y, treatment=a)).importance
    assert table.index.tolist() == ["site", "w1"]
    assert table.loc["site", "advice_changed"] == pytest.approx(2 * 0.25 * 0.75, abs=0.05)
    assert table.loc["site", "correlation"] > 0.95


def test_the_simple_tree_finds_a_single_cut_and_loses_nothing(large):
    trial, found = large
    tree = found.simple_tree
    assert tree.text.startswith("If w1 is at most")
    advice = tree.predict(trial.X)
    assert tree.agreement == pytest.approx(
        np.mean(advice == found.evaluation.model.predict(trial.X))
    )
    assert tree.agreement > 0.95
    assert abs(tree.value["estimate"] - np.mean(advice * trial.blip)) < 3 * tree.value["se"]
    assert tree.contrast["se"] < tree.value["se"] / 2
    with pytest.raises(ODTRError, match='needs the column "w1"'):
        tree.predict(trial.X.drop(columns="w1"))


def test_the_price_of_a_tree_that_is_too_simple_shows(make_model, make_trial):
    X, y, a, _ = make_trial(n=4000)
    result = evaluate(make_model(), X, y + a * X["w3"], treatment=a)
    contrast = diagnose(result, tree_depth=1).simple_tree.contrast
    assert contrast["upper"] < 0
    assert abs(contrast["estimate"] - (1 - np.sqrt(2)) * norm.pdf(0)) < 3 * contrast["se"]


def test_the_tree_that_advises_a_fold_never_saw_its_outcomes(make_model, make_trial, monkeypatch):
    X, y, a, _ = make_trial(slope=0.3)
    folds, imitate, said = np.arange(300) % 4, simple_tree.imitate, []

    def watched(comparison, utility, training, *others):
        rule = imitate(comparison, utility, training, *others)
        if np.array_equal(training, folds != 0):
            said.append(rule.advise_encoded(X.to_numpy()).blips)
        return rule

    monkeypatch.setattr(simple_tree, "imitate", watched)
    for changed in (None, 0, 1):
        outcome = y + 5 * a * X["w3"] * (folds == changed)
        assert diagnose(evaluate(make_model(folds=folds), X, outcome, treatment=a)).simple_tree
    assert np.array_equal(said[0], said[1])
    assert not np.allclose(said[0], said[2])


def test_the_tree_keeps_to_the_budget(make_model, make_trial):
    X, y, a, _ = make_trial(n=1000, average=1)
    tree = diagnose(evaluate(make_model(budget=0.2), X, y, treatment=a)).simple_tree
    assert tree.predict_proba(X)[:, 1].mean() == pytest.approx(0.2)
    assert tree.agreement > 0.9


def test_the_tree_gives_no_unrealistic_arm(make_model, make_trial):
    X = make_trial(n=1000).X
    rng = np.random.default_rng(5)
    a = 1 * (rng.logistic(size=1000) < 2 * X["w1"])
    model = make_model(propensity=["glm"], min_propensity=0.1)
    result = evaluate(model, X, 2 * a + rng.normal(size=1000), treatment=a)
    advice = pd.Series(diagnose(result).simple_tree.predict(X))
    assert not advice[X["w1"] < -1.5].any()
    assert advice[X["w1"] > 0].all()


def test_a_given_rule_that_is_a_tree_is_recovered(make_trial):
    X, y, a, _ = make_trial()
    X = X.assign(stage=np.arange(300) % 5)
    result = evaluate(
        1 * (X["stage"] > 2),
        X,
        y,
        treatment=a,
        outcome_library="glm",
        propensity=0.5,
        maximize=True,
    )
    tree = diagnose(result).simple_tree
    assert tree.text == 'If stage is at most 2: give "0".\nOtherwise: give "1".'
    assert (tree.agreement, tree.contrast["estimate"]) == (pytest.approx(1), 0)

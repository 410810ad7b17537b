import attrs
import numpy as np
import pandas as pd
import pytest

from odtr_core import SequentialODTR, Stage, diagnose, evaluate, load, validate
from odtr_core.estimators.sequential import set_fitted

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


def alike_for_all(seed=0, n=400, effect=0.5):
    """Simulated. The drug helps everyone alike, so a rule can only tailor by noise."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 12))).add_prefix("x")
    arm = rng.choice(["placebo", "drug"], n)
    return X, effect * (arm == "drug") + rng.normal(size=n), arm


def reopened(model, folder):
    model.save(folder / "rule.odtr")
    return load(folder / "rule.odtr")


@pytest.fixture(scope="module")
def untailored(linear):
    X, y, arm = alike_for_all()
    result = evaluate(linear(["glm"]), X, y, treatment=arm)
    assert result.decision.choice == "all:drug"
    return X, result


def test_one_arm_for_everyone_is_what_everyone_is_advised(untailored, tmp_path):
    X, result = untailored
    advice = reopened(result.model, tmp_path).advise(X)
    assert set(advice.recommended) == {"drug"}
    assert advice.rule.tolist() == result.model.predict(X).tolist()
    assert (advice.rule == "placebo").mean() > 0.05
    assert not advice.clear[advice.rule == "placebo"].any()


def test_no_guess_decides_what_everyone_gets(untailored):
    X, result = untailored
    advice = result.model.advise(X[:50].assign(x0=np.nan, x1=500))
    assert set(advice.recommended) == {"drug"}
    assert advice["flags"].str.contains("x1 = 500 is outside").all()


def test_the_simple_tree_carries_the_same_verdict(untailored, tmp_path):
    X, result = untailored
    tree = reopened(diagnose(result).simple_tree, tmp_path)
    assert tree.verdict_.sentences[:3] == result.decision.paragraphs
    assert set(tree.advise(X).recommended) == {"drug"}


def test_a_stochastic_rules_chances_follow_the_decision(linear):
    X, y, arm = alike_for_all()
    advice = evaluate(linear(["glm"], exploration=0.3), X, y, treatment=arm).model.advise(X)
    assert set(zip(advice.recommended, advice.chance_of_treatment, strict=True)) == {("drug", 1)}


def test_a_budget_is_kept_and_a_lottery_replaces_a_rule_that_does_worse(linear):
    X, y, arm = alike_for_all(effect=2)
    result = evaluate(linear(["glm"], budget=0.3), X, y, treatment=arm)
    assert result.decision.sentence.endswith("at random or by the rule.")
    advice = result.model.advise(X)
    assert advice.recommended.equals(advice.rule)
    assert (advice.recommended == "drug").mean() == pytest.approx(0.3)

    X, y, arm = alike_for_all(seed=1, n=2000, effect=3)
    y -= 2 * (arm == "drug") * (result.model.predict(X) == "drug")
    found = validate(result.model, X, y, treatment=arm, outcome_library=["mean"], propensity=0.5)
    assert found.decision.sentence.endswith("30% of people, chosen at random.")
    result.model.verdict_ = found.verdict
    advice = result.model.advise(X)
    assert set(advice.chance_of_treatment) == {0.3}
    shares = (advice.recommended == "drug").groupby(advice.rule).mean()
    assert shares.tolist() == pytest.approx([0.3, 0.3], abs=0.06)


def test_the_arm_for_everyone_spares_those_for_whom_it_is_barred(linear, tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.normal(60, 10, 800), "dialysis": rng.random(800) < 0.06}) * 1
    arm = np.where((rng.random(800) < 0.5) & (X.dialysis == 0), "drug", "placebo")
    y = 1 * (rng.random(800) < np.where(arm == "drug", 0.8, 0.3))
    model = linear(["mean"], rule_covariates=["age"], propensity=["glm"])
    result = evaluate(model, X, y, treatment=arm)
    assert result.decision.choice == "all:drug"
    assert "dialysis" in result.decision.sentence
    new = pd.DataFrame({"age": 60, "dialysis": [0, 1, None, 7]})
    advice = reopened(result.model, tmp_path).advise(new)
    assert advice.recommended.fillna("").tolist() == ["drug", "placebo", "", ""]


@pytest.fixture(scope="module")
def regime():
    """Simulated. After "a", responders do best to stay and the others to switch."""
    rng, n = np.random.default_rng(0), 1200
    table = pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "z"])
    table["A1"], table["responded"] = rng.choice(["a", "b"], n), rng.integers(2, size=n)
    table["A2"] = rng.choice(["stay", "switch"], n)
    is_best = (table.A2 == "stay") == (table.responded == 1)
    y = np.where(table.A1 == "a", 1 + is_best, table.A2 == "stay") + rng.normal(size=n)
    stages = [Stage("A1", ["x"], propensity=0.5), Stage("A2", ["z", "responded"], propensity=0.5)]
    model = SequentialODTR(stages, ["mean"], outcome_library=["mean"], maximize=True, folds=4)
    result = evaluate(model, table, y)
    assert result.decision.choice == "A1=a; A2=switch if responded=0 else stay"
    return result.model


@pytest.mark.parametrize("has_only_its_name", [False, True])
def test_a_regime_is_followed_as_far_as_the_person_has_followed_it(
    regime, has_only_its_name, tmp_path
):
    model = reopened(regime, tmp_path)
    if has_only_its_name:
        record = attrs.evolve(model.record_, verdict=attrs.evolve(model.verdict_, regime=[]))
        set_fitted(model, model.rule_, record)
    new = pd.DataFrame({"x": 0, "z": 0, "A1": list("aaba"), "responded": [0, 1, 0, None]})
    assert set(model.advise(new, stage=1).recommended) == {"a"}
    advice = model.advise(new, stage=2)
    assert advice.rule.tolist() == ["stay"] * 4
    assert advice.recommended[:3].tolist() == ["switch", "stay", "stay"]
    assert "other earlier arms" in advice["flags"][2]
    assert pd.isna(advice.recommended[3])


def test_with_a_cost_each_regime_has_a_net_level_beside_its_net_difference():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(200, 3)), columns=["x", "A1", "A2"])
    stages = [Stage("A1", ["x"], cost=0.5), Stage("A2", [])]
    quick = {"outcome_library": ["mean"], "propensity": 0.5, "maximize": True, "folds": 4}
    result = evaluate([1, 1], table, rng.normal(size=200), stages=stages, **quick)
    levels = result.net_estimates.estimate
    expected = (levels["given"] - levels.drop("given")).to_dict()
    assert result.net_contrasts.estimate.to_dict() == pytest.approx(expected)

"""Where an arm was all but never given, the outcome model's guess must not pass for evidence."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import ODTRSuperLearner, SequentialODTR, Stage, diagnose, evaluate, load

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

LINEAR = {
    "maximize": True,
    "outcome_library": [{"name": "glm", "arms": "interact"}],
    "propensity": ["glm"],
}


def misleading(n=1500, seed=0):
    """The benefit grows with w among the treated, but turns to harm where hardly anyone is."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"w": rng.uniform(-1, 3, n), "z": rng.normal(size=n)})
    a = (rng.random(n) < expit(-4 * X["w"])).astype(int)
    blip = np.where(X["w"] < 1.2, 0.5 + X["w"], -2)
    return X, X["z"] / 2 + a * blip + rng.normal(size=n) / 2, a, blip


def analysed(library=("q_learning",), **settings):
    X, y, a, _ = misleading()
    return evaluate(ODTRSuperLearner(library, **LINEAR, folds=4, **settings), X, y, treatment=a)


@pytest.fixture(scope="module")
def unguarded():
    return analysed(min_propensity=0)


def test_intervals_cover_what_the_outcome_model_gets_wrong(unguarded):
    blip = misleading()[3]
    gain = np.mean(blip * unguarded.held_out["recommended"])
    for row, truth in (
        (unguarded.effects.loc[1], blip.mean()),
        (unguarded.contrasts.loc["all:0"], gain),
    ):
        assert truth < 0 < row["estimate"] - 2 * row["se"]  # Unbounded, it would show a benefit.
        assert row["lower"] < truth < row["upper"]
        assert row["p_value"] == 1
    assert unguarded.decision.kind == "undecided"
    assert "all but never given" in unguarded.decision.certainty


def test_the_bounds_are_those_of_the_outcomes_range():
    X, y, a, _ = misleading()
    result = evaluate(
        np.ones(len(y), int), X, y, treatment=a, estimator="aipw", interval="plain", **LINEAR
    )
    estimator, row = result.comparison.value_estimator, result.estimates.loc["given"]
    unknown, scores = estimator.unsupported[:, 1], estimator.rows.scores[:, 1]
    assert X["w"][unknown].min() > 0.6
    assert unknown[X["w"] > 1.7].all()
    for end, limit, side in ("lower", y.min(), -1), ("upper", y.max(), 1):
        bound = np.where(unknown, limit, scores).mean()
        assert row[end] == pytest.approx(bound + side * 1.959964 * row["se"])


def far_extrapolation(n=800):
    """A line through the rare arm's few rows climbs far above every outcome."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"w": rng.uniform(-1, 5, n), "z": rng.normal(size=n)})
    a = (rng.random(n) < 0.5 * np.exp(-6 * np.maximum(X["w"], 0))).astype(int)
    blip = np.where(X["w"] < 0.5, X["w"], -0.5)
    return X, a * blip + rng.normal(size=n) / 5, a, blip


@pytest.mark.parametrize("estimator", ["aipw", "auto"])
def test_the_bounds_hold_when_the_outcome_model_leaves_the_range(estimator):
    X, y, a, blip = far_extrapolation()
    result = evaluate(np.ones(len(y), int), X, y, treatment=a, estimator=estimator, **LINEAR)
    assert result.comparison.value_estimator.rows.q[:, 1].mean() > y.max()
    stages = [Stage("A1", covariates=["w"], propensity=0.5), Stage("A2", covariates=["z"])]
    model = SequentialODTR(stages, library=["q_learning"], **LINEAR, folds=4)
    courses = X.assign(A1=np.random.default_rng(1).integers(2, size=len(y)), A2=a)
    plans = evaluate(model, courses, y, estimator=estimator).regimes
    for row in result.estimates.loc["given"], plans.iloc[-1]:
        assert y.min() - 0.1 < row["lower"] < blip.mean() < row["upper"]


def test_the_effect_on_the_treated_is_bounded_when_the_outcome_model_leaves_the_range():
    X, y, a, blip = far_extrapolation()
    result = evaluate(adaptive(), X, y, treatment=1 - a)
    row = diagnose(result).population_effects.loc[1, "treated"]
    assert row["estimate"] < -1 < 0 < -blip[a == 0].mean() < row["upper"] < np.ptp(y)


def test_a_small_third_arm_does_not_loosen_the_limit_of_another():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"w": np.linspace(-1, 1, 1000)})
    chance = np.where(X["w"] > 0, 0.008, 0.5)
    chances = np.column_stack([0.98 - chance, chance, np.full(1000, 0.02)])
    a, y = [rng.choice(3, p=row) for row in chances], rng.normal(size=1000)
    settings = {
        "maximize": True,
        "outcome_library": ["mean"],
        "folds": 4,
        "known_propensity": chances,
    }
    result = evaluate(np.ones(1000, int), X, y, treatment=a, **settings)
    assert np.array_equal(result.comparison.value_estimator.unsupported[:, 1], X["w"] > 0)
    assert any("A rule may still advise it" in each for each in result.warnings)


def test_a_rate_that_is_minimised_is_bounded_by_0_and_1():
    X, y, a, _ = misleading()
    result = evaluate(np.ones(len(y), int), X, y < 0, treatment=a, **LINEAR | {"maximize": False})
    row, unknown = result.estimates.loc["given"], result.comparison.value_estimator.unsupported
    assert row["upper"] > unknown[:, 1].mean() > 0.4
    ratio = result.measures.loc["all:1", "all:0", "adjusted", "ratio"]
    assert ratio["lower"] < ratio["estimate"] < 1 < ratio["upper"]


def test_groups_that_never_got_the_arm_get_no_narrow_interval(unguarded):
    groups = diagnose(unguarded, subgroups=["w>=0"]).prespecified_subgroups
    assert (groups["upper"] - groups["lower"]).max() > 3


def test_an_adaptive_limit_keeps_the_rule_to_what_the_data_show(tmp_path):
    X, _, _, blip = misleading()
    result = analysed(min_propensity="adaptive", repeats=2)
    advised = result.model.predict(X)
    assert not advised[X["w"] > 1.7].any()
    changed = int((analysed(min_propensity=0).model.predict(X) != advised).sum())
    assert f"changed the advice for {changed:,} of 1,500" in " ".join(result.summary().split())
    gain = result.contrasts.loc["all:0"]
    assert 0 < gain["lower"] < np.mean(blip * advised) < gain["upper"] < 1
    result.model.save(tmp_path / "rule.odtr")
    assert np.array_equal(load(tmp_path / "rule.odtr").predict(X), advised)


def test_the_rule_adapts_unless_it_is_asked_not_to():
    X, y, a, _ = misleading(800)
    far = pd.DataFrame({"w": [2.5], "z": [0.0]})

    def fitted(**settings):
        return ODTRSuperLearner("fast", **LINEAR, repeats=1, **settings).fit(X, y, treatment=a)

    model = fitted()
    assert (model.predict(far)[0], model.settings_["min_propensity"]) == (0, "adaptive")
    assert ODTRSuperLearner(**model.settings_).fit(X, y, treatment=a).predict(far)[0] == 0
    assert fitted(min_propensity=0).predict(far)[0] == 1
    assert fitted(rule_covariates=["w"]).predict(far[["w"]])[0] == 0  # It needs no "z" for that.


def test_a_group_that_never_got_the_arm_is_found_although_the_propensity_is_flat(make_trial):
    X, y, a, _ = make_trial(600, slope=0, average=1)
    X = X.assign(frail=X["w1"] > 0.8)
    a = a.mask(X["frail"], 0)
    settings = {
        "maximize": True,
        "outcome_library": ["glm"],
        "propensity": ["mean"],
        "min_propensity": "adaptive",
    }
    y = X["w2"] + a + np.random.default_rng(1).normal(size=600)
    result = evaluate(ODTRSuperLearner(["mean"], **settings, folds=4), X, y, treatment=a)
    assert np.array_equal(result.model.predict(X), ~X["frail"])
    assert result.effects.loc[1, "lower"] < result.effects.loc[1, "estimate"] - 0.8


def test_good_overlap_changes_nothing(make_trial):
    X, y, a, _ = make_trial()
    model = ODTRSuperLearner(["glm"], **LINEAR, folds=4, min_propensity="adaptive")
    result = evaluate(model, X, y, treatment=a)
    assert result.model.rule_.propensity is None
    assert all(each.gross.extremes is None for each in result.comparison.rule_values.values())


@pytest.mark.parametrize(("least", "is_poor"), [(0.15, False), (0.0, True)])
def test_poor_overlap_is_raised_only_if_the_arms_received_bear_it_out(least, is_poor):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"w": rng.standard_t(3, 3000)})
    a = rng.random(3000) < np.clip(expit(3 * X["w"]), least, 1 - least)
    model = ODTRSuperLearner(
        ["mean"], outcome_library="mean", propensity=["glm"], folds=4, maximize=True
    )
    result = evaluate(model, X, rng.normal(size=3000), treatment=a)
    fitted = result.comparison.value_estimator.rows.unbounded_propensity
    assert np.mean(fitted.min(axis=1) < 0.05) > 0.02
    assert any(each.startswith("Poor overlap") for each in result.warnings) == is_poor


def nearly_all_treated(n=1000):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"w": rng.uniform(-1, 3, n), "z": rng.normal(size=n)})
    return X, (rng.random(n) < expit(4 * X["w"])).astype(int), rng.normal(size=n) / 2


def adaptive(**settings):
    settings = {"folds": 4, "min_propensity": "adaptive"} | settings
    return ODTRSuperLearner(["q_learning"], **LINEAR, **settings)


def test_the_effect_on_the_treated_is_bounded_where_they_have_no_controls():
    X, a, noise = nearly_all_treated()
    y = noise - 2 * np.maximum(X["w"] - 1.2, 0)  # The arm does nothing.
    row = diagnose(evaluate(adaptive(), X, y, treatment=a)).population_effects.loc[1, "treated"]
    assert row["estimate"] + 2 * row["se"] < 0 < row["upper"]


def test_an_adaptive_limit_never_breaks_a_budget():
    X, a, noise = nearly_all_treated()
    y = noise + a * (0.5 + X["z"])
    assert adaptive().fit(X, y, treatment=a).predict(X)[X["w"] > 2].all()
    assert adaptive(budget=0.2).fit(X, y, treatment=a).predict(X).mean() == pytest.approx(0.2)


def test_the_budget_curve_keeps_to_its_budgets_although_the_rule_bars_control():
    X, a, noise = nearly_all_treated()
    result = evaluate(adaptive(), X, noise + a * (0.5 + X["z"]), treatment=a)
    curve = diagnose(result).budget_curve.loc[:0.5]
    assert curve["treated"].to_numpy() == pytest.approx(curve.index)


def test_where_a_fixed_limit_overspends_the_budget_the_rival_spends_as_much():
    X, a, noise = nearly_all_treated()
    result = evaluate(adaptive(min_propensity=0.05), X, noise + a, treatment=a)
    row = diagnose(result).budget_curve.loc[0.0]
    none, everyone = result.estimates.loc[["all:0", "all:1"], "estimate"]
    assert row["treated"] > 0.4
    assert row["random"] == pytest.approx(none + row["treated"] * (everyone - none), abs=0.02)


def test_under_a_budget_the_changed_advice_is_counted_against_a_rule_that_meets_it():
    X, y, a, _ = misleading()
    ours = adaptive(budget=0.2).fit(X, y, treatment=a)
    free = adaptive(budget=0.2, min_propensity=0).fit(X, y, treatment=a)
    changed = (ours.predict(X) != free.predict(X)).sum()
    assert any(f"advice for {changed} of" in each for each in ours.record_.warnings)


def test_one_arms_limit_does_not_bar_another(tmp_path):
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"w": rng.uniform(-2, 2, 2000), "z": rng.normal(size=2000)})
    a = (rng.random(2000) < np.minimum(expit(4 * X["w"]), 0.9)).astype(int)
    model = adaptive().fit(X, a * (0.5 - X["w"]) + rng.normal(size=2000) / 2, treatment=a)
    model.save(tmp_path / "rule.odtr")
    # A logistic model says that control is rare at the top, yet a tenth there received it.
    people = pd.DataFrame({"w": [-1.9, 0, 1.99], "z": 0.0})
    assert load(tmp_path / "rule.odtr").predict(people).tolist() == [0, 1, 0]


@pytest.mark.parametrize(("least", "is_bounded"), [(0.005, True), (0.04, False)])
def test_known_chances_decide_the_bounds_without_the_luck_of_the_draw(least, is_bounded):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"w": np.linspace(-1, 1, 600)})
        chance = np.where(X["w"] > 0, least, 0.5)
        a, settings = (
            rng.random(600) < chance,
            {"maximize": True, "outcome_library": ["mean"], "folds": 4},
        )
        y = rng.normal(size=600)
        result = evaluate(a | True, X, y, treatment=a, known_propensity=chance, **settings)
        least_mean, most_mean = result.comparison.rule_value.gross.bounds
        assert (least_mean < most_mean) == is_bounded


@pytest.mark.parametrize("poor_stage", ["A1", "A2"])
@pytest.mark.parametrize("maximize", [True, False])
def test_plans_over_several_stages_are_bounded_too(poor_stage, maximize):
    X, y, a, blip = misleading()
    other, sign = np.random.default_rng(1).integers(2, size=len(y)), 1 if maximize else -1
    X = X.assign(**{"A1": other, "A2": other, poor_stage: a})
    stages = [
        Stage(name, covariates=added, **({} if name == poor_stage else {"propensity": 0.5}))
        for name, added in (("A1", ["w"]), ("A2", ["z"]))
    ]
    model = SequentialODTR(
        stages, library=["q_learning"], **LINEAR | {"maximize": maximize}, folds=4
    )
    result = evaluate(model, X, sign * y)
    never, always = result.regimes.iloc[0], result.regimes.iloc[-1]
    assert sign * always["estimate"] - 3 * always["se"] > blip.mean()
    assert always["lower"] < sign * blip.mean() < always["upper"]
    assert never["upper"] - never["lower"] < 0.5
    assert result.decision.kind == "undecided"
    assert "all but never given" in result.decision.certainty

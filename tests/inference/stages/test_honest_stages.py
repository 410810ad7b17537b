import attrs
import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, SequentialODTR, Stage, evaluate
from odtr_core.inference.stages.words import regime_words
from odtr_core.simulation.stages.scenarios import SEQUENTIAL_SCENARIOS

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.mark.parametrize("scenario", ["drop_out", "three_stages"])
def test_a_held_out_outcome_changes_no_advice_in_its_fold_at_any_stage(
    make_smart, make_sequential, scenario
):
    table, stages = make_smart(scenario=scenario)
    folds = np.arange(len(table)) % 4
    model = make_sequential(stages, ["glm", "mean"], folds=folds)
    before = evaluate(model, table, table.Y).comparison.fits
    after = evaluate(model, table, table.Y + 50 * (folds == 0) * table.X1).comparison.fits
    for ours, theirs in zip(before.arrays(), after.arrays(), strict=True):
        np.testing.assert_array_equal(ours[..., folds == 0], theirs[..., folds == 0])
    assert (before.arms[0] != after.arms[0])[:, folds != 0].any(axis=1).all()


def test_a_later_covariate_changes_no_earlier_advice(make_smart, make_sequential):
    table, stages = make_smart()
    person = table.index[table.R == 0][0]
    changed = table.assign(L=table.L.mask(table.index == person, -table.L[person] * 9))
    before, after = (evaluate(make_sequential(stages), each, table.Y) for each in (table, changed))
    first, second = ["recommended:A1", "blip:A1"], "blip:A2"
    assert before.held_out.loc[person, first].equals(after.held_out.loc[person, first])
    assert before.held_out.loc[person, second] != after.held_out.loc[person, second]
    advice = before.model.predict(table[["X1", "X2", "X3"]], stage=1)
    assert (advice == before.model.predict(changed, stage=1)).all()


@pytest.mark.parametrize("estimator", ["auto", "aipw"])
@pytest.mark.parametrize("hard", [False, True])
def test_one_stage_is_the_single_stage_estimator(make_trial, make_model, estimator, hard):
    X, y, a, _ = make_trial(200)
    settings, by_row = {}, {}
    if hard:
        a, y = a.map({0: "pill", 1: "placebo"}).mask(X.index == 3), (y > 0).mask(X.w2 > 1.3)
        settings = {"maximize": False, "propensity": ["glm"]}
        by_row = {"clusters": X.index // 3, "sample_weight": 1 + X.index % 2}
    single = make_model(**settings, cost=0.1 if hard else None)
    shared = {k: v for k, v in single.get_params().items() if k in SequentialODTR([]).get_params()}
    staged = SequentialODTR([Stage("arm", list(X), cost=single.cost)], **shared)
    ours = evaluate(staged, X.assign(arm=a), y, estimator=estimator, **by_row)
    theirs = evaluate(single, X, y, treatment=a, estimator=estimator, **by_row)
    np.testing.assert_array_equal(ours.model.predict(X), theirs.model.predict(X))
    np.testing.assert_array_equal(ours.model.predict_blip(X), theirs.model.predict_blip(X))
    pd.testing.assert_frame_equal(ours.estimates, theirs.estimates.loc[["learned", "observed"]])
    static = theirs.estimates.filter(like="all:", axis=0).estimate
    assert sorted(ours.regimes.estimate) == pytest.approx(sorted(static))
    assert ours.tailoring_helps == theirs.tailoring_helps
    if hard:
        assert ours.net_estimates.loc["learned"].equals(theirs.net_estimates.loc["learned"])


@pytest.mark.parametrize("scenario", ["cohort", "drop_out", "three_stages"])
def test_fixed_rules_get_their_true_values_when_only_the_chances_are_right(make_smart, scenario):
    table, stages = make_smart(20_000, scenario=scenario)
    truth = SEQUENTIAL_SCENARIOS[scenario].draw(100_000, 1, lambda t, _: 1 * (t.X1 > 0)).mean.mean()
    rules = [lambda history: 1 * (history.X1 > 0)] * len(stages)
    quick = {
        "maximize": True,
        "outcome_library": "mean",
        "propensity": "glm",
        "missingness_library": "glm",
    }
    result = evaluate(rules, table, table.Y, stages=stages, folds=4, **quick)
    found = result.estimates.loc["given"]
    assert abs(found.estimate - truth) < 3 * found.se < 0.12


def test_drop_out_that_follows_a_later_measurement_is_allowed_for(make_smart):
    table, stages = make_smart(20_000)
    complete = table.Y.mean()
    refuses = (table.R == 0) & (
        np.random.default_rng(0).random(len(table)) < 1 / (1 + np.exp(2 * table.L))
    )
    table.loc[refuses, ["A2", "Y"]] = np.nan
    quick = {"maximize": True, "outcome_library": "mean", "missingness_library": "glm", "folds": 4}
    found = evaluate([0, 0], table, table.Y, stages=stages, **quick).estimates.loc["observed"]
    assert abs(found.estimate - complete) < 3 * found.se < table.Y.mean() - complete


def test_minimising_the_negated_outcome_mirrors_every_figure(make_smart, make_sequential):
    table, stages = make_smart(scenario="drop_out")
    up = evaluate(make_sequential(stages), table, table.Y)
    down = evaluate(make_sequential(stages, maximize=False), table, -table.Y)
    for name in ("estimates", "regimes", "contrasts"):
        ours, theirs = getattr(up, name), getattr(down, name)
        assert ours.upper.to_numpy() == pytest.approx(-theirs.lower.to_numpy(), abs=1e-3)
    assert up.held_out["blip:A1"].to_numpy() == pytest.approx(-down.held_out["blip:A1"].to_numpy())


def test_a_weight_of_two_counts_as_two_rows_of_one_cluster(make_smart):
    table, stages = make_smart()
    weights = 1 + (table.X1 > 0)
    doubled = table.loc[table.index.repeat(weights)].reset_index()
    settings = {"maximize": True, "stages": stages, "outcome_library": "glm"}
    ours = evaluate(
        [1, 1],
        table,
        table.Y,
        sample_weight=weights,
        clusters=table.index,
        folds=table.index % 4,
        **settings,
    )
    theirs = evaluate(
        [1, 1],
        doubled,
        doubled.Y,
        clusters=doubled["index"],
        folds=doubled["index"] % 4,
        accept=["repeated_rows:index"],
        **settings,
    )
    columns = ["estimate", "se"]
    pd.testing.assert_frame_equal(ours.regimes[columns], theirs.regimes[columns], rtol=1e-6)


def test_a_later_cost_is_paid_only_by_those_who_reach_it(make_smart):
    table, (first, second) = make_smart(2000)
    stages = [attrs.evolve(first, cost=0.5), attrs.evolve(second, cost=2.0)]
    result = evaluate([1, 1], table, table.Y, stages=stages, outcome_library="glm", maximize=True)
    spent = result.estimates.estimate - result.net_estimates.estimate
    assert spent["given"] == pytest.approx(0.5 + 2 * (table.R[table.A1 == 1] == 0).mean())
    assert spent["observed"] == pytest.approx((0.5 * table.A1 + 2 * table.A2.fillna(0)).mean())


def test_the_verdict_needs_every_regime_beaten(make_smart, make_sequential):
    for scenario, helps in [("smart", True), ("smart_null", False)]:
        table, stages = make_smart(2000, scenario=scenario)
        result = evaluate(make_sequential(stages), table, table.Y)
        assert result.tailoring_helps is helps
        assert helps == (result.contrasts.lower[result.regimes.index] > 0).all()
        assert result.answer()[2].startswith("Tailoring helps" if helps else "No evidence")
    plain = evaluate(make_sequential(stages), table, table.Y, interval="plain")
    assert plain.estimates.estimate.equals(result.estimates.estimate)
    assert plain.estimates.se["learned"] < result.estimates.se["learned"]


def test_workers_change_no_number(make_smart, make_sequential):
    table, stages = make_smart(150, scenario="drop_out")
    alone, shared = (evaluate(make_sequential(stages, n_jobs=n), table, table.Y) for n in (1, 2))
    assert alone.estimates.equals(shared.estimates)
    assert alone.held_out.equals(shared.held_out)
    assert alone.warnings == shared.warnings


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        ([1], {}, "an entry for each of the 2 stages"),
        ([1, 7], {}, 'Stage 2 .*gives "7" in row'),
        ([lambda history: history["L"] > 0, 1], {}, "Stage 1 .*is given the history"),
        ([[0, 1], 1], {}, "Stage 1 .*2 arms for 300 rows"),
        ([1, 1], {"treatment": [1]}, "Each Stage has its own treatment"),
        ([1, 1], {"budget": 0.3}, "A budget is not available"),
        ([1, 1], {"cost": 1}, "belong to a Stage"),
        ([1, 1], {"cross_validate": False}, "no in-sample"),
        ([1, 1], {"estimator": "mse"}, "cannot value several stages"),
    ],
)
def test_what_cannot_be_valued_is_refused(make_smart, rule, options, message):
    table, stages = make_smart()
    with pytest.raises(ODTRError, match=message):
        evaluate(rule, table, table.Y, stages=stages, maximize=True, **options)


def test_paths_that_are_rare_by_design_keep_their_weights_when_chances_are_fitted():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(3, size=(300, 3)), columns=["A1", "A2", "A3"])
    table["X"], y = rng.normal(size=(2, 300))
    stages = [Stage("A1", ["X"]), Stage("A2"), Stage("A3")]
    quick = {
        "maximize": True,
        "stages": stages,
        "outcome_library": "mean",
        "estimator": "iptw",
        "folds": 4,
    }
    result = evaluate([0, 0, 0], table, 100 + y, propensity="mean", **quick)
    assert not result.followers.floored.any()
    assert result.regimes.estimate.mean() == pytest.approx(100, rel=0.03)  # 73 with one floor.


def test_without_covariates_the_chance_of_staying_still_depends_on_the_arm():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(4000, 2)), columns=["A1", "A2"], dtype=float)
    table["Y"] = rng.normal(size=4000)
    table.loc[(table.A1 == 1) & (rng.random(4000) < 0.7), ["A2", "Y"]] = np.nan
    stages = [Stage("A1", propensity=0.5), Stage("A2", propensity=0.5)]
    regimes = evaluate(
        [1, 1], table, table.Y, stages=stages, outcome_library="glm", maximize=True
    ).regimes
    assert (regimes.se * np.sqrt(regimes.followers)).to_numpy() == pytest.approx(1, abs=0.15)


def test_held_out_people_change_nothing_for_each_other_in_a_hard_design(
    make_smart, make_sequential
):
    table, stages = make_smart(400, scenario="drop_out")
    table["X4"] = table.X4.mask(table.index % 7 == 0)
    folds, stages = table.index // 2 % 4, [attrs.evolve(s, propensity="glm") for s in stages]
    changed, watched = table.index % 8 == 0, table.index % 8 == 1
    other = table.assign(X4=table.X4 + 9 * changed, L=table.L - 9 * changed)
    by_row = {"clusters": table.index // 2, "sample_weight": 1 + table.index % 3}
    before, after = (
        evaluate(make_sequential(stages, folds=folds), X, y, **by_row).comparison.fits
        for X, y in [(table, table.Y), (other, table.Y.mask(changed))]
    )
    for ours, theirs in zip(before.arrays(), after.arrays(), strict=True):
        np.testing.assert_array_equal(ours[..., watched], theirs[..., watched])
    assert (before.blips[0, 1] != after.blips[0, 1])[folds != 0].all()


def test_a_regime_with_one_arm_for_everyone_is_worded_without_conditions(make_smart):
    table, _ = make_smart(scenario="delayed")
    stages = [Stage("A1", propensity=0.5), Stage("A2", ["R"], propensity=0.5)]
    result = evaluate(
        [0, 0], table.assign(R=table.L > 0), table.Y, stages=stages, estimator="ipw", maximize=True
    )
    counts = [words.count(" if ") for words in regime_words(result.comparison).values()]
    assert counts == [0, 2, 2, 0] * 2

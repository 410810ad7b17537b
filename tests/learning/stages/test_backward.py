import attrs
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from odtr_core import ODTRError, ODTRWarning, evaluate
from odtr_core.simulation.stages.scenarios import SEQUENTIAL_SCENARIOS
from odtr_core.simulation.stages.trial import as_rule

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


def regret(model, scenario):
    return SEQUENTIAL_SCENARIOS[scenario].draw(5000, 1, as_rule(model.rule_)).regret


def test_the_first_stage_learns_from_the_outcome_plus_the_later_regret(
    make_smart, make_sequential, make_model
):
    table, (first, second) = make_smart()
    folds, later = np.arange(len(table)) % 4, table[table.R == 0]
    model = make_sequential([first, attrs.evolve(second, cost=0.2)], folds=folds).fit(
        table, table.Y
    )
    history = later[["X1", "X2", "X3", "A1", "L"]]
    last = make_model(["glm"], propensity=0.5, folds=folds[later.index])
    blip = last.fit(history, later.Y, treatment=later.A2).predict_blip(history)
    assert model.predict_blip(later, stage=2) == pytest.approx(blip)
    carried = table.Y.add(np.maximum(blip - 0.2, 0) - later.A2 * blip, fill_value=0)
    baseline = table[["X1", "X2", "X3"]]
    earlier = make_model(["glm"], propensity=0.5, folds=folds).fit(
        baseline, carried, treatment=table.A1
    )
    assert model.predict_blip(table, stage=1) == pytest.approx(earlier.predict_blip(baseline))


def test_the_first_rule_looks_past_an_early_gain(make_smart, make_sequential):
    table, stages = make_smart(4000, scenario="delayed")
    model = make_sequential(stages).fit(table, table.Y)
    assert model.share_[1, 1] < 0.4  # The myopic choice is 0.8, and loses 0.16.
    assert regret(model, "delayed") < 0.02


def test_a_rule_held_to_part_of_the_history_still_carries_the_whole_blip(
    make_smart, make_sequential
):
    table, (first, second) = make_smart(4000, scenario="delayed")
    model = make_sequential([first, attrs.evolve(second, rule_covariates=["L"])]).fit(
        table, table.Y
    )
    assert model.predict(table[["L"]], stage=2).tolist() == model.predict(table, stage=2).tolist()
    # With the rule's own blip, blind to A1, the first arm's effect would be off by about 0.7.
    advised = model.predict(table, stage=2)
    ideal = table.Y + (advised - table.A2) * (1.6 * (1 - table.A1) + 0.7 * table.L)
    effect = ideal[table.A1 == 1].mean() - ideal[table.A1 == 0].mean()
    assert model.predict_blip(table, stage=1).mean() == pytest.approx(effect, abs=0.15)


def test_votes_serve_at_any_stage(make_smart, make_sequential):
    table, stages = make_smart(1500)
    model = make_sequential(stages, metalearner="vote", risk="aipw").fit(table, table.Y)
    assert regret(model, "smart") < 0.05


def test_a_classifier_is_passed_over_where_the_outcome_is_no_longer_binary(
    make_smart, make_sequential
):
    table, stages = make_smart()
    model = make_sequential(stages, outcome_library=[LogisticRegression(), "glm"])
    with pytest.warns(ODTRWarning, match='Stage 1 .*Passed over "LogisticRegression"'):
        model.fit(table, table.Y > 0.5)
    assert not any(each.startswith("Stage 2") for each in model.warnings_)


def test_an_outcome_that_does_not_vary_at_a_stage_stops_nothing(make_smart, make_sequential):
    table, stages = make_smart()
    result = evaluate(make_sequential(stages), table, (table.R == 1) & (table.Y > 1))
    assert set(pd.Series(result.model.predict(table, stage=2)).dropna()) == {0}
    assert any("does not vary" in each for each in result.warnings)
    assert np.isfinite(result.regimes.to_numpy(dtype=float)).all()


def test_three_arms_at_a_later_stage(make_smart, make_sequential):
    table, (first, second) = make_smart(1200, scenario="smart_null")
    arms = pd.Series(np.random.default_rng(0).choice(["a", "b", "c"], len(table))).where(
        table.R == 0
    )
    y = table.Y + 2 * (arms == "b") * table.L - 2 * (arms == "c") * table.L
    stages = [first, attrs.evolve(second, propensity="randomized")]
    result = evaluate(make_sequential(stages), table.assign(A2=arms), y)
    clear = table[(table.R == 0) & (table.L.abs() > 1)]
    assert (
        result.model.predict(clear, stage="A2") == np.where(clear.L > 0, "b", "c")
    ).mean() > 0.97
    assert result.model.predict_blip(clear, stage=2).shape == (len(clear), 2)
    assert len(result.regimes) == 6


def test_advice_is_missing_where_there_is_no_decision(make_smart, make_sequential):
    table, stages = make_smart(scenario="drop_out")
    model = make_sequential(stages).fit(table, table.Y)
    with pytest.warns(ODTRWarning, match="Stage 2 .*no advice for .* a blank hides whether R=0"):
        assert (pd.isna(model.predict(table, stage=2)) == (table.R != 0)).all()
    with pytest.warns(ODTRWarning, match='the earlier arm "A1" is blank'):
        assert pd.isna(model.predict(table.assign(A1=np.nan), stage=2)).all()
    assert len(model.predict(table.iloc[:0], stage=2)) == 0
    for people, stage, message in [
        (table, None, "Say which stage"),
        (table, 0, "There is no stage 0"),
        (table.drop(columns="L"), 2, 'Stage 2 .*needs the column "L"'),
        (table.assign(A1="drug"), 2, "not one of the study's arms"),
    ]:
        with pytest.raises(ODTRError, match=message):
            model.predict(people, stage=stage)


@pytest.mark.parametrize(
    "blind",
    [
        {"rule_covariates": ["R"]},
        {"library": ["mean"]},
        {"library": [{"name": "glm", "covariates": ["L"]}, "mean"]},
    ],
)
def test_a_later_rule_that_cannot_see_the_first_arm_does_not_hide_its_effect(
    make_smart, make_sequential, blind
):
    table, (first, second) = make_smart(3000, scenario="smart_null")
    y = table.Y + 0.5 * table.A1 + table.A2.fillna(0) * (4 - 3 * table.A1)
    model = make_sequential([first, attrs.evolve(second, **blind)]).fit(table, y)
    assert model.share_[2, 1] == 1
    truth = 0.5 - 3 * (table.R == 0).mean()  # With the rule's own blip, half of the 3 is lost.
    assert model.predict_blip(table, stage=1).mean() == pytest.approx(truth, abs=0.25)


def test_the_shares_of_a_stage_weigh_its_strata_by_their_sampling_weights(
    make_smart, make_sequential
):
    table, stages = make_smart()
    table["A2"], weights = table.A2 + 2 * table.A1, 1 + 9 * table.A1
    model = make_sequential(stages).fit(table, table.Y, sample_weight=weights)
    totals = weights.groupby(model.predict(table, stage=2)).sum()
    assert model.share_[2][totals.index].tolist() == pytest.approx((totals / totals.sum()).tolist())

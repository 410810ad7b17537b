"""Where large-sample formulas would give a wrong number without a word."""

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRWarning, evaluate


def valued(rule, y, a, **settings):
    flat = {
        "maximize": True,
        "outcome_predictions": np.full((len(y), 2), np.mean(y)),
        "propensity": 0.5,
    }
    return evaluate(rule, np.linspace(0, 1, len(y)), y, treatment=a, **flat | settings)


def test_folds_too_small_to_target_alone_are_targeted_together(make_trial):
    _, y, a, _ = make_trial(400)
    for folds, is_pooled in ((10, True), (4, False)):
        within, once = (valued(a, y, a, folds=folds, estimator=e) for e in ("cv_tmle", "tmle"))
        assert within.estimates.equals(once.estimates) == is_pooled


def test_unequal_folds_count_by_their_rows():
    site, a = np.repeat([0, 1, 2], [1200, 100, 100]), np.arange(1400) % 2
    y = 2.0 * (site > 0) + np.random.default_rng(0).normal(size=1400)
    found = valued(a, y, a, folds=site).estimates.loc["all:1", "estimate"]
    assert found == pytest.approx(y[a == 1].mean())


def test_a_few_dominant_weights_get_a_warning(make_trial):
    _, y, a, _ = make_trial()
    with pytest.warns(ODTRWarning, match="count as about"):
        valued(a, y, a, sample_weight=np.r_[np.full(6, 500), np.ones(294)], propensity="randomized")


def test_an_arm_without_events_gets_a_warning_and_no_limit_below_zero():
    a, y = np.arange(300) % 2, np.isin(np.arange(300), [0, 2, 4])
    with pytest.warns(ODTRWarning, match="rarer outcome in only"):
        estimates = valued(a, y, a).estimates
    assert estimates["lower"].min() == 0


def test_a_budgets_ranking_in_other_units_gets_a_warning(make_trial):
    _, y, a, blip = make_trial(600)
    right = valued(blip, y, a, budget=0.2)
    with pytest.warns(ODTRWarning, match="outcome's units"):
        scaled = valued(10 * blip, y, a, budget=0.2)
    assert scaled.estimates["estimate"].equals(right.estimates["estimate"])


def test_columns_for_arms_go_by_their_labels(make_trial):
    _, y, a, _ = make_trial()
    named = a.map({0: "placebo", 1: "drug"})
    assert valued(pd.DataFrame({"drug": a * 0 + 1, "placebo": 0}), y, named).share["drug"] > 0.99
    assert valued(pd.DataFrame({"0": a * 0, "1": 1}), y, a, control=1).share[1] > 0.99
    with pytest.raises(ODTRError, match="may be positions or arms"):
        valued(pd.DataFrame({0: a * 0, 1: 1}), y, a, control=1)
    for arms, columns in (
        (named, ["p_drug", "p_placebo"]),
        (named, ["drug", "x"]),
        (a, ["Q1", "Q0"]),
    ):
        with pytest.raises(ODTRError, match="in the place of arm"):
            valued(pd.DataFrame(np.full((300, 2), 0.5), columns=columns), y, arms)


@pytest.mark.filterwarnings("ignore:Near the budget")
def test_blips_of_several_arms_go_by_their_labels(make_trial):
    X, y, _, _ = make_trial()
    arms, blips = (
        np.resize(["none", "a", "b"], 300),
        pd.DataFrame({"blip:b": X["w1"], "blip:a": -1}),
    )
    result = evaluate(
        blips,
        X,
        y,
        treatment=arms,
        budget=0.2,
        outcome_library="mean",
        propensity="mean",
        maximize=True,
    )
    assert result.share.tolist() == pytest.approx([0.8, 0, 0.2])

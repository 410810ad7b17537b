import re

import numpy as np
import pandas as pd
import pytest

from odtr_core import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.fixture
def decide(make_model):
    """A trial in which each arm adds its effect to the same outcomes, so that ties are exact."""

    def run(effects, slope=0.0, **settings):
        rng, n = np.random.default_rng(0), 150
        w, noise = np.tile(rng.normal(size=(2, n)), len(effects))
        arm = pd.Series(np.repeat(list(effects), n), name="arm")
        y = arm.map(effects) + slope * w * (arm == "drug") + noise
        X = pd.DataFrame({"w": w})
        return evaluate(make_model(**settings), X, y.rename("score"), treatment=arm)

    return run


@pytest.mark.parametrize(
    ("effect", "slope", "settings", "kind", "choice", "sentence"),
    [
        (0, 2, {}, "rule", "learned", "follow the rule."),
        (1, 0, {}, "untailored", "all:drug", 'give everyone "drug".'),
        (1, 0, {"maximize": False}, "untailored", "all:placebo", 'give everyone "placebo".'),
        (1, 0, {"cost": 2}, "untailored", "all:placebo", 'give everyone "placebo".'),
        (
            2,
            0,
            {"budget": 0.3},
            "untailored",
            "random",
            'give "drug" to 30% of people, chosen at random or by the rule.',
        ),
        (0, 0, {}, "undecided", None, 'The study cannot tell "placebo" and "drug" apart.'),
    ],
)
def test_the_summary_opens_with_what_the_truth_calls_for(
    decide, effect, slope, settings, kind, choice, sentence
):
    result = decide({"placebo": 0, "drug": effect}, slope, **settings)
    assert (result.decision.kind, result.decision.choice) == (kind, choice)
    way, after_cost = "raise" if settings.get("maximize", True) else "lower", "cost" in settings
    aim = f"To {way} the mean of score{' after cost' * after_cost}, " if choice else ""
    assert result.summary().startswith(f"{aim}{sentence}\n")
    assert ("The rule (exploratory" in result.summary()) == (kind != "rule")
    assert result.model.record_.verdict.supported == (choice if kind == "untailored" else None)


def test_a_tie_at_the_top_still_rules_out_a_worse_arm(decide):
    decision = decide({"placebo": 0, "low": 1, "high": 1}).decision
    assert (
        decision.sentence
        == 'The study cannot tell "high" and "low" apart, but "placebo" does worse.'
    )


def test_the_gain_still_allowed_is_the_contrasts_better_limit(decide):
    result = decide({"placebo": 0, "drug": -0.3}, slope=0.3, maximize=False)
    row = result.contrasts.loc["all:drug"]
    assert row["lower"] < 0 < row["upper"]
    assert f"gain at most {-row['lower']:.3f}, or lose up to {row['upper']:.3f}" in (
        result.decision.tailoring
    )


@pytest.mark.parametrize(
    ("effect", "slope", "row", "pair"),
    [(1, 0, "all:drug", '"drug" than with "placebo"'), (0, 2, "learned", "the rule than with")],
)
def test_a_study_not_declared_randomised_gets_an_estimate_and_no_order(
    decide, effect, slope, row, pair
):
    result = decide({"placebo": 0, "drug": effect}, slope, propensity=["glm"])
    sentence, values = result.decision.sentence, result.estimates["estimate"].drop("observed")
    rival = values.drop(list({"learned", row})).max()
    assert result.decision.choice == row
    assert f"estimated to be higher by {values[row] - rival:.2f} (95% CI" in sentence
    assert pair in sentence
    assert sentence.endswith("provided that no confounder was left out.")
    for text in (result.summary(), result.model.summary()):
        assert not re.search("give everyone|follow the rule", " ".join(text.split()), re.I)
    assert result.model.verdict_.sentences[0] == sentence


def test_with_a_cost_the_levels_and_their_difference_are_both_net(decide):
    result = decide({"placebo": 0, "drug": 2}, cost=0.75)
    first, second, difference = (
        float(re.search(rf"{words} (-?[\d.]*\d)", result.decision.certainty)[1])
        for words in ("estimated at", "against", "difference is")
    )
    net = result.net_estimates["estimate"]
    assert [first, second] == pytest.approx(net[["all:drug", "all:placebo"]].tolist(), abs=0.005)
    assert difference == pytest.approx(first - second, abs=0.011)


@pytest.mark.parametrize("options", [{"cross_validate": False}, {"estimator": "gcomp"}])
def test_without_valid_intervals_nothing_is_decided(make_model, make_trial, options):
    X, y, a, _ = make_trial(average=3)
    decision = evaluate(make_model(), X, y, treatment=a, **options).decision
    assert (decision.kind, decision.choice, len(decision.paragraphs)) == ("unknown", None, 1)


def test_a_regime_that_beats_every_other_is_spelled_out(make_smart, make_sequential):
    table, stages = make_smart()
    second = table["A2"].fillna(0) - table["A2"].notna() / 2
    y = 3 * table["A1"] - 6 * second + np.random.default_rng(0).normal(size=len(table))
    labels = {"A2": {"values": {0: "switch", 1: "augment"}}, "R": "response"}
    result = evaluate(make_sequential(stages), table, y, labels=labels)
    assert result.decision.choice == "A1=1; A2=0"
    assert result.decision.sentence.endswith('everyone A1 = 1, then "switch" if response is 0.')

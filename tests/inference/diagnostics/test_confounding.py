"""Omitted-variable bounds, and the effects among the treated and under overlap weights."""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import diagnose, evaluate
from odtr_core.inference.diagnostics.confounding import Bounds, bias_scale
from odtr_core.inference.diagnostics.findings import findings_of

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

REFERENCE = Path(__file__).parent / "reference"
ROWS = pd.read_csv(REFERENCE / "doubleml_rows.csv")
DOUBLEML = pd.read_csv(REFERENCE / "doubleml.csv", index_col="effect")
BOUNDS = ["bound_lower", "bound_upper", "lower", "upper"]
ROBUSTNESS = ["robustness_value", "robustness_value_interval"]


def on_given_nuisances(rows=ROWS, sign=1, **options):
    result = evaluate(
        rows["rule"],
        rows[["w1", "w2"]],
        sign * rows["y"],
        treatment=rows["a"],
        known_propensity=rows["g"],
        outcome_predictions=sign * rows[["q0", "q1"]].to_numpy(),
        **{"estimator": "aipw", "maximize": sign > 0, "interval": "plain"} | options,
    )
    return diagnose(result)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("pair", "effect", "turned"),
    [
        (("all:1", "all:0"), "average", 1),
        (("given", "all:0"), "among_advised", 1),
        (("given", "all:1"), "among_others", -1),
    ],
)
def test_bounds_and_robustness_values_are_doublemls(pair, effect, turned, sign):
    found, theirs = on_given_nuisances(sign=sign), DOUBLEML.loc[effect]
    row = found.confounding.loc[pair].iloc[0]
    assert row["estimate"] == pytest.approx(sign * turned * theirs["estimate"])
    # Given weights, DoubleML takes their mean as known, so only the average's limits are the same.
    count = 2 if effect == "average" else 1
    names = ROBUSTNESS[:count]
    # DoubleML's own search stops within 1e-5.
    assert row[names].tolist() == pytest.approx(theirs[names].tolist(), abs=1e-5)
    (finding,) = (f for f in findings_of(found.comparison) if (f.rule, f.against) == pair)
    ours = pd.Series(Bounds(found.comparison, finding).at(theirs["cf_y"], theirs["cf_d"]))
    mirrored = -theirs[["bound_upper", "bound_lower", "upper", "lower"]]
    expected = theirs[BOUNDS] if sign * turned > 0 else mirrored
    assert ours[BOUNDS].tolist()[: 2 * count] == pytest.approx(expected.tolist()[: 2 * count])


@pytest.mark.parametrize("place", range(3))
def test_each_bound_has_the_standard_error_of_its_jackknife(place):
    y, a, q0, q1, g, rule = ROWS[["y", "a", "q0", "q1", "g", "rule"]].to_numpy().T
    contrast = [rule, rule - 1, 1][place]
    representer, residual = contrast * (a / g - (1 - a) / (1 - g)), y - np.where(a, q1, q0)
    scores = contrast * (q1 - q0) + representer * residual
    parts = [scores, residual**2, 2 * contrast**2 / g / (1 - g) - representer**2]
    effect, variance, moment = ((each.sum() - each) / (len(y) - 1) for each in parts)
    bias = np.sqrt(0.2 * 0.2 / 0.8 * variance * moment)
    jackknife = [np.sqrt((len(y) - 1) * np.var(effect + side * bias)) for side in (-1, 1)]
    comparison = on_given_nuisances().comparison
    row = Bounds(comparison, findings_of(comparison)[place]).at(0.2, 0.2)
    margins = np.array([row["bound_lower"] - row["lower"], row["upper"] - row["bound_upper"]])
    # The two agree to first order, and the lower and upper errors differ by far more.
    assert margins / 1.96 == pytest.approx(jackknife, rel=abs(np.log(np.divide(*jackknife))) / 10)


def test_a_grossly_wrong_propensity_does_not_make_a_finding_look_robust():
    rows, scales = on_given_nuisances().comparison.value_estimator.rows, []
    for wrong in np.geomspace(0.5, 0.01, 100):
        propensity = rows.propensity.copy()
        propensity[ROWS["a"].idxmax()] = 1 - wrong, wrong
        contrast = np.tile([-1.0, 1.0], (len(ROWS), 1))
        scales.append(bias_scale(attrs.evolve(rows, propensity=propensity), contrast).value)
    assert min(scales) > 0.7 * scales[0]
    assert scales[-1] > 2 * scales[0]


def test_the_effect_on_the_treated_is_doublemls():
    ours = on_given_nuisances().population_effects.loc[(1, "treated"), ["estimate", "se"]]
    assert ours.tolist() == pytest.approx(DOUBLEML.loc["treated", ["estimate", "se"]].tolist())


def test_a_weight_counts_as_that_many_rows_and_copies_in_a_cluster_add_no_precision():
    counts = 1 + np.arange(len(ROWS)) % 3
    copies = ROWS.loc[ROWS.index.repeat(counts)].reset_index()
    weighted = on_given_nuisances(sample_weight=counts, clusters=ROWS.index)
    copied = on_given_nuisances(copies, clusters=copies["index"], accept=["repeated_rows:index"])
    for name, exact, near in [
        ("confounding", "robustness_value", "robustness_value_interval"),
        ("population_effects", "estimate", "se"),
    ]:
        ours, theirs = getattr(weighted, name), getattr(copied, name)
        assert ours[exact].tolist() == pytest.approx(theirs[exact].tolist())
        # Leverage is allowed for by rows, which the copies have more of.
        assert ours[near].tolist() == pytest.approx(theirs[near].tolist(), rel=0.02)


def test_a_cost_comes_off_the_gain_and_leaves_the_average_effect():
    plain, costly = on_given_nuisances().confounding, on_given_nuisances(cost=0.3).confounding
    gain, effect = ("given", "all:0"), ("all:1", "all:0")
    lost = (plain.loc[gain, BOUNDS] - costly.loc[gain, BOUNDS])["bound_lower"]
    assert lost.tolist() == pytest.approx([0.3 * ROWS["rule"].mean()] * 2)
    pd.testing.assert_frame_equal(plain.loc[effect], costly.loc[effect])


@pytest.fixture(scope="module")
def hidden():
    """Two confounders are alike, and only `first` is measured, as `seen` squared. No effect."""
    random, n = np.random.default_rng(0), 20_000
    X = pd.DataFrame(random.normal(size=(n, 3)), columns=["idle", "prognostic", "seen"])
    first, second = 1.0 * (random.random((2, n)) < 0.5)
    X["seen"] = np.sign(X["seen"]) * first
    chance = 0.3 + 0.2 * first + 0.2 * second
    a = 1 * (random.random(n) < chance)
    y = 0.6 * first + 0.6 * second + X["prognostic"] + random.normal(size=n)
    # What the covariates alone predict: `second` is more often 1 among the treated.
    g = 0.4 + 0.2 * first
    means = np.column_stack([(0.9 - g) / 2 / (1 - g), (g + 0.1) / 2 / g])
    q = (0.6 * first + X["prognostic"].to_numpy())[:, None] + 0.6 * means
    return diagnose(
        evaluate(a * 0, X, y, treatment=a, known_propensity=g, outcome_predictions=q, maximize=True)
    )


def test_a_benchmark_has_its_true_strength_even_if_it_is_not_linear(hidden):
    table = hidden.confounding.loc[("all:1", "all:0")]
    assert table.index[0] == "seen"
    # Within an arm, each of the two confounders is 1 with a chance of 0.4 or 0.6.
    variance = 0.36 * 0.24
    assert table.loc["seen", "cf_y"] == pytest.approx(variance / (1 + variance), abs=0.01)
    assert table.loc["seen", "cf_d"] == pytest.approx((1 / 0.4 + 1 / 0.6) / 4 - 1, abs=0.008)
    study = hidden.comparison.study
    terms = np.column_stack([np.ones(len(study.y)), study.X[:, 2] ** 2, study.X[:, 1]])
    short, full = (
        sum(
            np.linalg.lstsq(terms[at, :count], study.y[at], rcond=None)[1][0]
            for at in (study.treatment == 0, study.treatment == 1)
        )
        for count in (2, 3)
    )
    assert table.loc["prognostic", "cf_y"] == pytest.approx(short / full - 1, abs=0.005)
    assert table.loc[["idle", "prognostic"], "cf_d"].max() < 0.001
    assert table.loc["idle", "cf_y"] < 0.001


def test_the_bounds_of_an_equal_covariate_reach_the_truth_that_the_interval_misses(hidden):
    row = hidden.confounding.loc[("all:1", "all:0", "seen")]
    assert hidden.evaluation.effects.loc[1, "lower"] > 0.05
    assert row["lower"] < 0 < row["bound_upper"]
    assert row["bound_lower"] == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize("right", ["propensity", "outcome model"])
def test_overlap_and_treated_effects_find_their_truths_among_three_arms(right):
    random, n = np.random.default_rng(1), 30_000
    w = random.normal(size=n)
    odds = np.exp(np.column_stack([0 * w, w - 1, -0.7 * w]))
    g = odds / odds.sum(axis=1, keepdims=True)
    a = (random.random((n, 1)) > g.cumsum(axis=1)).sum(axis=1)
    q = np.column_stack([w, 1 + 2 * w, -2 * w])
    y = q[np.arange(n), a] + random.normal(size=n)
    given = {"known_propensity": g, "outcome_predictions": 0 * q}
    if right == "outcome model":
        wrong = expit(w)[:, None] * [0.2, -0.1, -0.1] + [0.2, 0.4, 0.4]
        given = {"known_propensity": wrong, "outcome_predictions": q}
        given["accept"] = ["propensity:treatment", "after_treatment:x0"]
    result = evaluate(a * 0, w, y, treatment=a, maximize=False, estimator="aipw", **given)
    table = diagnose(result).population_effects
    for arm in 1, 2:
        tilts = {"treated": g[:, arm]}
        if right == "propensity":  # It defines the overlap population.
            tilts["overlap"] = 1 / (1 / g[:, 0] + 1 / g[:, arm])
        for population, tilt in tilts.items():
            truth, row = np.average(q[:, arm] - w, weights=tilt), table.loc[(arm, population)]
            assert abs(row["estimate"] - truth) < 3 * row["se"] < 0.15
            assert abs(truth - (q[:, arm] - w).mean()) > 0.15


def test_a_trial_has_no_bounds_and_a_known_propensity_no_sentences_on_them(make_trial, hidden):
    X, y, a, _ = make_trial()
    found = diagnose(
        evaluate(a, X, y, treatment=a, propensity=0.5, outcome_library="glm", maximize=True)
    )
    assert found.confounding is found.population_effects is found.balance is None
    assert "confound" not in found.summary() + hidden.summary()

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import diagnose, evaluate
from odtr_core.inference.diagnostics.ranking import rank

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.fixture(scope="module")
def sample():
    data = pd.read_csv(Path(__file__).parent / "reference" / "ranking.csv", comment="#")
    y, q0, q1 = (data[f"{name}_continuous"] for name in ("Y", "Q0", "Q1"))
    a, g = data["A"], data["g1"]
    return data.assign(
        y=y, q0=q0, q1=q1, D=q1 - q0 + a * (y - q1) / g - (1 - a) * (y - q0) / (1 - g)
    )


def given(sample, **settings):
    return diagnose(
        evaluate(
            sample["blip"],
            sample[["W1"]],
            sample["y"],
            maximize=True,
            treatment=sample["A"],
            known_propensity=sample["g1"],
            outcome_predictions=sample[["q0", "q1"]].to_numpy(),
            folds=sample["fold"],
            budget=0.27,
            **settings,
        )
    )


def test_autoc_and_qini_agree_with_grf(sample):
    estimates = given(sample).heterogeneity.loc[1, "estimate"]
    assert estimates["autoc"] == pytest.approx(2.515170409, abs=1e-6)
    assert estimates["qini"] == pytest.approx(0.8014396949, abs=1e-6)


def test_the_standard_errors_are_near_those_of_half_samples(sample):
    rng, areas = np.random.default_rng(0), []
    for _ in range(300):
        half = sample.sample(200, random_state=rng).sort_values("blip", ascending=False)
        effects = half.groupby("blip")["D"].transform("mean").to_numpy()
        toc = effects.cumsum() / np.arange(1, 201) - effects.mean()
        qini = (toc * np.arange(1, 201) / 200).mean()
        areas.append([toc.mean(), qini, toc[39], effects[100:150].mean()])
    found = given(sample)
    errors = [
        found.heterogeneity["se"][1, "autoc"],
        found.heterogeneity["se"][1, "qini"],
        found.toc["se"][1, 0.2],
        found.quantile_effects["se"][1, 2],
    ]
    ratio = pd.Series(errors) / np.std(areas, axis=0)
    assert ratio.between(0.85, 1.15).all()


def test_the_toc_and_the_quantiles_are_means_of_the_sorted_effects(sample):
    ranked = sample.sort_values("blip", ascending=False)
    effects = ranked.groupby("blip")["D"].transform("mean").to_numpy()
    found = given(sample)
    toc = [effects[:top].mean() - effects.mean() for top in range(20, 401, 20)]
    assert found.toc["estimate"].to_numpy() == pytest.approx(toc, abs=1e-9)
    for column, values in ("estimate", effects), ("predicted", ranked["blip"].to_numpy()):
        quarters = values.reshape(4, -1).mean(axis=1)[::-1]
        assert found.quantile_effects[column].to_numpy() == pytest.approx(quarters)


def test_calibration_is_least_squares_with_hc3_errors(sample):
    g, blip = sample["g1"].to_numpy(), sample["blip"].to_numpy()
    design = (sample["A"].to_numpy() - g)[:, None] * np.c_[0 * g + blip.mean(), blip - blip.mean()]
    target = (sample["y"] - g * sample["q1"] - (1 - g) * sample["q0"]).to_numpy()
    solver = np.linalg.pinv(design)
    residuals = (target - design @ solver @ target) / (1 - np.diag(design @ solver))
    table = given(sample).heterogeneity.loc[1].loc[["calibration_mean", "calibration_slope"]]
    assert table["estimate"].to_numpy() == pytest.approx(solver @ target)
    errors = np.linalg.norm(solver * residuals, axis=1) * np.sqrt(400 / 399)
    assert table["se"].to_numpy() == pytest.approx(errors, rel=1e-4)


def test_a_weight_of_two_is_a_row_twice(sample):
    weights = 1 + (sample["W1"] > 0)
    weighted = given(sample, sample_weight=weights)
    copies = sample.loc[sample.index.repeat(weights)].reset_index(drop=True)
    repeated = given(copies, accept=["repeated_rows:W1"])
    for table in "toc", "quantile_effects", "subgroups":
        ours, theirs = (getattr(found, table)["estimate"] for found in (weighted, repeated))
        assert ours.to_numpy() == pytest.approx(
            theirs.to_numpy(), abs=0.05 * (table == "subgroups") + 1e-9
        )
    # The areas are sums over rows, so finer rows change them a little.
    ours, theirs = (found.heterogeneity["estimate"].to_numpy() for found in (weighted, repeated))
    assert ours == pytest.approx(theirs, rel=0.01)


def test_copies_within_a_cluster_do_not_narrow_an_interval(sample):
    copies = sample.loc[sample.index.repeat(4)].reset_index()
    once, clustered = given(sample), given(copies, clusters=copies["index"])
    for table in "heterogeneity", "quantile_effects", "subgroups":
        ours, theirs = (getattr(found, table)["se"].to_numpy() for found in (once, clustered))
        assert theirs == pytest.approx(ours, rel=0.03)


def test_only_the_order_within_a_fold_matters():
    rng = np.random.default_rng(0)
    priority, folds, weights = rng.normal(size=90), np.arange(90) % 3, rng.uniform(1, 2, 90)
    plain, moved = (rank(p, weights, folds, 0) for p in (priority, priority * (1 + folds) + folds))
    assert moved.autoc == pytest.approx(plain.autoc)
    assert np.bincount(folds, weights * plain.qini) == pytest.approx(0, abs=1e-12)


def test_a_blip_that_differs_only_between_folds_finds_nothing(make_model, make_trial):
    X, y, a, _ = make_trial(average=0.5)
    found = diagnose(evaluate(make_model(["mean"]), X, y, treatment=a))
    tests = found.heterogeneity.loc[1]
    assert tests.loc["autoc", ["estimate", "p_value"]].tolist() == [0, 1]
    assert tests.loc["calibration_slope"].isna().all()
    assert np.ptp(found.quantile_effects["estimate"]) < 1e-9
    assert "ranks no one above another" in found.summary()


def test_a_linear_blip_gives_its_known_areas_despite_missing_outcomes(make_model, make_trial):
    X, y, a, _ = make_trial(n=6000, average=0.5)
    y = y.mask(np.random.default_rng(1).random(6000) < 0.4 * (X["w1"] > 0) * a)
    found = diagnose(evaluate(make_model(), X, y, treatment=a))
    # For a standard normal blip: the mean of -log(1 - Phi(Z)) Z, and 1 / (2 sqrt(pi)).
    truth = {"autoc": 0.9032, "qini": 0.2821, "calibration_mean": 1, "calibration_slope": 1}
    tests = found.heterogeneity.loc[1]
    assert ((tests["estimate"] - pd.Series(truth)).abs() < 3 * tests["se"]).all()
    assert found.heterogeneous


def test_minimising_turns_effects_over_and_leaves_the_tests(make_model, make_trial):
    X, y, a, _ = make_trial(slope=0.4)
    up = diagnose(evaluate(make_model(cost=0.1), X, y, treatment=a))
    down = diagnose(evaluate(make_model(cost=0.1, maximize=False), X, -y, treatment=a))
    for table in "toc", "quantile_effects", "budget_curve", "subgroups":
        ours, theirs = getattr(up, table), getattr(down, table)
        assert theirs["lower"].to_numpy() == pytest.approx(-ours["upper"].to_numpy())
    assert down.heterogeneity["p_value"].tolist() == pytest.approx(
        up.heterogeneity["p_value"].tolist()
    )
    assert down.importance["correlation"]["w1"] < -0.9
    assert "correlates with higher w1" in " ".join(down.summary().split())


def test_of_several_arms_only_the_one_that_varies_is_found(make_model):
    rng = np.random.default_rng(0)
    X, a = pd.DataFrame(rng.normal(size=(1500, 2)), columns=["u", "v"]), rng.integers(3, size=1500)
    y = 1.0 * (a == 1) + X["u"] * (a == 2) + rng.normal(size=1500)
    p = diagnose(evaluate(make_model(), X, y, treatment=a)).heterogeneity["p_value"]
    assert p[2, "autoc"] < 1e-6 < 0.025 < p[1, "autoc"]


def test_the_tests_stay_quiet_under_a_constant_effect(make_model, make_trial):
    """A test of size 5% expects 2 rejections in 40."""
    rejections = 0
    for seed in range(40):
        X, y, a, _ = make_trial(n=200, slope=0, average=0.5, seed=seed)
        tests = diagnose(evaluate(make_model(["glm"]), X, y, treatment=a)).heterogeneity
        rejections += tests.loc[1, "p_value"].drop("calibration_mean") < 0.05
    assert rejections.max() < 5


def test_an_unsettled_ranking_widens_the_intervals(make_model, make_trial):
    X, y, a, _ = make_trial(slope=0)
    corrected, plain = (
        diagnose(evaluate(make_model(["glm"]), X, y, treatment=a, interval=interval)).heterogeneity
        for interval in ("corrected", "plain")
    )
    assert corrected["estimate"].tolist() == pytest.approx(plain["estimate"].tolist())
    assert (corrected["se"] > plain["se"]).tolist() == [True, True, False, True]

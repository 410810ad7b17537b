"""Intervals with few events, few clusters or unequal weights, against slow textbook formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import fractional_matrix_power
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import binom, binomtest, norm, t, ttest_ind

from odtr_core import Stage, Survival, diagnose, evaluate

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

LIMITS = ["lower", "upper"]


def valued(y, arm, X=None, **settings):
    """With a flat outcome model, each arm's estimate is its plain mean."""
    flat = {"outcome_predictions": np.full((len(arm), 2), np.mean(y)), "propensity": arm.mean()}
    X = np.random.default_rng(0).normal(size=len(arm)) if X is None else X
    flat |= {"estimator": "tmle", "maximize": True, "folds": 3}
    return evaluate(0 * arm, X, y, treatment=arm, **flat | settings)


def counts(events, people, control_events, controls):
    y = np.r_[np.arange(people) < events, np.arange(controls) < control_events]
    return 1 * y, np.repeat([1, 0], [people, controls])


def score_statistic(difference, events, people, control_events, controls):
    """Miettinen and Nurminen's, with the constrained likelihood maximised by search."""

    def loss(rate):
        ours = binom.logpmf(events, people, rate + difference)
        return -ours - binom.logpmf(control_events, controls, rate)

    bounds = max(0, -difference), min(1, 1 - difference)
    rate = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10}).x
    variance = rate * (1 - rate) / controls + (rate + difference) * (1 - rate - difference) / people
    return (events / people - control_events / controls - difference) / np.sqrt(variance)


@pytest.mark.parametrize("table", [(0, 40, 18, 360), (1, 100, 14, 500), (2, 300, 30, 900)])
def test_few_events_get_miettinen_and_nurminens_limit_and_test(table):
    effect = valued(*counts(*table)).effects.loc[1]
    upper = brentq(lambda d: score_statistic(d, *table) + norm.ppf(0.975), effect["estimate"], 0.5)
    assert effect["upper"] - effect["estimate"] == pytest.approx(upper - effect["estimate"], 0.01)
    assert norm.isf(effect["p_value"] / 2) == pytest.approx(-score_statistic(0, *table), 0.01)


def test_an_arm_without_events_gets_wilsons_limit():
    found = valued(*counts(0, 150, 3, 150)).estimates.loc["all:1", LIMITS]
    assert found.tolist() == pytest.approx(binomtest(0, 150).proportion_ci(method="wilson"), 0.01)


def test_a_ratio_has_koopmans_limits():
    measures = valued(*counts(27, 295, 52, 307)).measures.loc["all:1", "all:0"]
    koopman = 0.3495923085, 0.8314250699  # From statsmodels 0.15.0.
    assert measures.loc[("adjusted", "ratio"), LIMITS].tolist() == pytest.approx(koopman, 0.03)


def test_one_event_in_a_small_arm_decides_nothing():
    """The score test alone gives p = 0.02, and Fisher's 0.13."""
    assert valued(*counts(1, 20, 3, 580)).decision.kind == "undecided"


@pytest.mark.parametrize("events", [0, 1, 2, 3, 11, 12, 13, 14])
def test_the_p_value_the_tables_and_the_decision_agree(events):
    result = valued(*counts(events, 70, 30, 330))
    effect, measures = result.effects.loc[1], result.measures.loc["all:1", "all:0", "adjusted"]
    differs = effect["p_value"] < 0.05
    assert differs == (not effect["lower"] <= 0 <= effect["upper"])
    assert differs == (result.decision.kind == "untailored")
    assert measures.loc["difference", LIMITS].tolist() == pytest.approx(effect[LIMITS].tolist())
    if events:
        assert differs == (
            not measures.loc["ratio", "lower"] <= 1 <= measures.loc["ratio", "upper"]
        )


def test_intervals_turn_with_the_outcome_and_not_with_its_direction():
    y, arm = counts(1, 60, 20, 300)
    raised, lowered = (valued(y, arm, maximize=way).effects.loc[1] for way in (True, False))
    assert raised.tolist() == pytest.approx(lowered.tolist())
    mirrored = valued(1 - y, arm).effects.loc[1]
    assert mirrored["lower"] == pytest.approx(-raised["upper"])


def test_plain_intervals_are_the_large_sample_ones():
    effect = valued(*counts(0, 40, 18, 360), interval="plain").effects.loc[1]
    assert effect["upper"] == pytest.approx(effect["estimate"] + norm.ppf(0.975) * effect["se"])


@pytest.mark.parametrize("target", ["event_free", "incidence", "rmst"])
def test_a_small_arm_without_censored_events_decides_nothing(target):
    rng, (event, arm) = np.random.default_rng(0), counts(0, 40, 18, 360)
    time = np.where(event, rng.uniform(0, 1, 400), rng.uniform(0.2, 3, 400))
    means = {f"{each}_library": "mean" for each in ("outcome", "hazard", "censoring")}
    settings = {"horizon": 1, "target": target, "propensity": "randomized", "folds": 3, **means}
    y = Survival(time, event, event=1)
    result = evaluate(arm, rng.normal(size=400), y, treatment=arm, **settings)
    assert result.decision.kind == "undecided"
    # No events in 40 people, even with none censored, allow a rate of 8%.
    assert np.ptp(result.curves.loc["all:1"].iloc[-1][LIMITS]) > 0.08


def test_a_rare_regime_without_events_decides_nothing():
    y, second = counts(0, 30, 18, 270)
    table = pd.DataFrame({"x": np.random.default_rng(0).normal(size=600)})
    table = table.assign(A1=np.repeat([1, 0], 300), A2=np.tile(second, 2))
    stages = [Stage("A1", ["x"], propensity=0.5), Stage("A2", propensity=0.1)]
    died = np.r_[y, np.arange(300) % 2]
    result = evaluate([1, 1], table, died, stages=stages, maximize=False, outcome_library="mean")
    assert result.decision.kind == "undecided"
    assert (result.regimes["upper"] > 0.08).all()


def test_small_arms_with_unequal_variances_get_welchs_test():
    rng = np.random.default_rng(0)
    half, arm = rng.normal(size=20) * np.repeat([5, 1], [4, 16]), np.repeat([1, 0], [4, 16])
    y, arm = np.r_[half, -half] + 3 * np.tile(arm, 2), np.tile(arm, 2)  # Without skewness.
    effect, welch = (
        valued(y, arm).effects.loc[1],
        ttest_ind(y[arm == 1], y[arm == 0], equal_var=False),
    )
    expected = [*welch.confidence_interval(), welch.pvalue]
    assert effect[[*LIMITS, "p_value"]].tolist() == pytest.approx(expected)


def bell_mccaffrey(y, arm, cluster):
    """CR2 and its degrees of freedom for the arm's coefficient, by matrices."""
    design = np.column_stack([np.ones(len(y)), arm])
    bread = np.linalg.inv(design.T @ design)
    annihilator = np.eye(len(y)) - design @ bread @ design.T
    columns = []
    for at in (cluster == each for each in np.unique(cluster)):
        adjustment = fractional_matrix_power(annihilator[np.ix_(at, at)], -0.5).real
        columns.append(annihilator[:, at] @ adjustment @ design[at] @ bread[:, 1])
    loadings = np.column_stack(columns)
    eigenvalues = np.linalg.eigvalsh(loadings.T @ loadings)
    return np.linalg.norm(y @ loadings), eigenvalues.sum() ** 2 / np.square(eigenvalues).sum()


def test_four_clusters_against_many_get_bell_and_mccaffreys_interval():
    cluster = np.repeat(np.arange(24), 6)
    arm = 1 * (cluster < 4)
    # The few vary less than the many, so Welch's degrees of freedom are not the fewer.
    y = (-1) ** cluster * (1 - arm / 2) + np.tile([-1, 1], 72) + arm
    se, freedom = bell_mccaffrey(y, arm, cluster)
    effect = valued(y, arm, clusters=cluster).effects.loc[1]
    assert effect["se"] == pytest.approx(se)
    assert effect["upper"] == pytest.approx(1 + t.ppf(0.975, freedom) * se)


def test_unequal_clusters_that_share_nothing_get_cr2():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(16), rng.integers(2, 30, 16))
    arm, y = cluster % 2, rng.normal(size=len(cluster))
    y -= 0.5 * pd.Series(y).groupby(cluster).transform("mean").to_numpy()
    found = valued(y, arm, clusters=cluster).effects.loc[1, "se"]
    assert found == pytest.approx(bell_mccaffrey(y, arm, cluster)[0])


@pytest.mark.parametrize("source", ["sample_weight", "known_propensity"])
def test_one_heavy_row_decides_nothing(source):
    y, arm = np.r_[2.5, np.random.default_rng(0).normal(size=199)], 1 - np.arange(200) % 2
    heavy = {
        "sample_weight": {"sample_weight": np.r_[1e5, np.ones(199)]},
        "known_propensity": {
            "known_propensity": np.r_[1e-3, np.full(199, 0.5)],
            "propensity": "auto",
        },
    }[source]
    result = valued(y, arm, **heavy)
    assert result.effects.loc[1, "estimate"] > 1.5
    assert result.effects.loc[1, "se"] > 0.5
    assert result.decision.kind == "undecided"


def test_a_small_arm_that_misses_the_long_tail_decides_nothing():
    """One in ten has a large outcome, so one arm of 15 in five has none."""
    large, arm = counts(0, 15, 30, 300)
    y = 20 * large + np.random.default_rng(0).random(315)
    assert valued(y, arm).decision.kind == "undecided"
    assert valued(y, arm, interval="plain").decision.kind == "untailored"


def test_a_subgroup_with_few_events_shows_no_effect_and_no_interaction():
    y, arm = (
        np.r_[each] for each in zip(counts(0, 30, 14, 270), counts(2, 30, 14, 270), strict=True)
    )
    X = pd.DataFrame({"sex": np.repeat(["female", "male"], 300)})
    female = diagnose(valued(y, arm, X)).subgroups.loc[1, "sex", "female"]
    assert female["lower"] < 0 < female["upper"]
    assert female["p_interaction"] > 0.1

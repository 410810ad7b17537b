import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu, norm

RANDOMIZED = {"propensity": "randomized"}


@pytest.mark.parametrize(
    "later",
    [
        lambda moved, rng: (1 + 3 * moved) * rng.normal(size=400),
        lambda moved, rng: moved + rng.normal(size=400),
        lambda moved, rng: np.where(rng.random(400) < 0.1 + 0.4 * moved, "stopped", "completed"),
        lambda moved, rng: np.where(rng.random(400) < 0.4 * moved, np.nan, rng.random(400)),
    ],
)
@pytest.mark.parametrize("arms", [2, 3])
def test_a_covariate_that_one_arm_moved_is_named(study, checked, later, arms):
    arm = study.rng.integers(arms, size=study.n)
    X = study.X.assign(later=later(arm == arms - 1, study.rng))
    assert "--accept after_treatment:later" in checked(X=X, arm=arm, **RANDOMIZED)
    assert "randomised" not in checked(X=X, arm=arm)  # It may be a confounder.


def test_the_distance_is_that_of_the_rank_sum_test(study, checked):
    later = 0.6 * study.arm + study.rng.normal(size=study.n)
    reference = norm.isf(mannwhitneyu(later[study.arm == 1], later[study.arm == 0]).pvalue / 2)
    found = re.search(r"by ([\d.]+) standard", checked(X=study.X.assign(z=later), propensity=0.5))
    assert float(found[1]) == pytest.approx(reference, abs=0.06)


def test_an_imbalance_of_four_standard_errors_is_only_a_warning(study, checked):
    noise = study.rng.normal(size=study.n)
    noise -= pd.Series(noise).groupby(study.arm).transform("mean")
    said = checked(X=study.X.assign(z=noise + 0.48 * study.arm), **RANDOMIZED)
    assert re.match(r'The arms .* differ in "z" .*\(by 4\.', said)


def test_many_strata_with_ratios_of_their_own_are_judged_together(study, checked):
    block = np.arange(study.n) // 20
    arm = study.rng.binomial(1, np.where(block % 2, 0.25, 0.75))
    assert "--accept allocation:site" in checked(
        X=study.X.assign(site=block), arm=arm, **RANDOMIZED
    )


def test_a_rare_level_that_fell_in_a_small_arm_is_chance(study, checked):
    arm = 1 * (np.arange(study.n) < 20)  # The normal curve would put this 6 standard errors out.
    assert checked(X=study.X.assign(rare=np.arange(study.n) < 2), arm=arm, **RANDOMIZED) == ""


def test_clusters_that_were_assigned_whole_count_once(study, checked):
    clusters = np.arange(study.n) // 40
    X, arm = study.X.copy(), clusters % 2
    X["size"] = np.where(np.isin(clusters, [1, 3, 5, 7, 8]), 2, 1)
    assert '"size"' in checked(X=X, arm=arm, **RANDOMIZED)
    assert checked(X=X, arm=arm, clusters=clusters, **RANDOMIZED) == ""


def test_a_few_sites_do_not_hide_a_covariate_that_the_arm_moved(study, checked):
    X = study.X.assign(later=study.arm + study.rng.normal(size=study.n))
    assert '"later"' in checked(X=X, clusters=np.arange(study.n) // 80, **RANDOMIZED)


def test_an_imbalance_that_the_weights_undo_is_left_alone(study, checked):
    kept = np.where((study.arm == 1) & (study.X["age"] < 50), 0.1, 1.0)
    rows = study.rng.random(study.n) < kept
    sample = {"X": study.X[rows], "y": study.y[rows], "arm": study.arm[rows], **RANDOMIZED}
    assert '"age"' in checked(**sample)
    assert "randomised" not in checked(**sample, sample_weight=1 / kept[rows])


def test_known_chances_explain_an_imbalance_unless_they_are_swapped(study, checked):
    is_high = (study.X["marker"] > 0).to_numpy()
    chance = np.where(is_high, 0.8, 0.2)
    arm = study.rng.binomial(1, chance)
    assert checked(arm=arm, known_propensity=chance) == ""
    said = checked(arm=arm, known_propensity=1 - chance)
    assert f"averages 0.80, but a share of {arm[~is_high].mean():.2f}" in said or (
        f"averages 0.20, but a share of {arm[is_high].mean():.2f}" in said
    )
    assert "randomised" not in said


def test_known_chances_of_three_arms_in_another_order(study, checked):
    chance = np.where(study.X[["marker"]] > 0, [0.2, 0.7, 0.1], [0.2, 0.1, 0.7])
    arm = (study.rng.random((study.n, 1)) > chance.cumsum(axis=1)).sum(axis=1)
    assert checked(arm=arm, known_propensity=chance) == ""
    assert "known propensity" in checked(arm=arm, known_propensity=chance[:, [0, 2, 1]])

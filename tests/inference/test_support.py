"""People about whom a study says nothing. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import (
    ODTRError,
    ODTRSuperLearner,
    SequentialODTR,
    Stage,
    Survival,
    diagnose,
    evaluate,
    load,
    validate,
)
from odtr_core.data.checks.overlap_groups import in_groups
from odtr_core.data.study import build_study
from odtr_core.errors import Notes
from odtr_core.inference.support import exceptions
from odtr_core.learning.nuisances.positivity import check_positivity
from odtr_core.learning.nuisances.unsupported import find_unsupported

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

# Learners that can see no group themselves.
MEANS = {"outcome_library": "mean", "missingness_library": "mean", "folds": 4}
TRIAL = MEANS | {"propensity": "randomized", "maximize": True}


def people(n=600, seed=0, arms=2):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.uniform(40, 90, n), "marker": rng.normal(size=n)})
    X = X.assign(sex=rng.choice(["F", "M"], n), site=rng.choice(list("ABCDE"), n))
    return rng, X, rng.integers(arms, size=n)


def lost_on(lost_arms, group="age > 70", **sizes):
    """The drug helps, but harms the group, in which these arms have no outcomes."""
    rng, X, arm = people(**sizes)
    inside = X.eval(group).to_numpy()
    effect = np.where(inside, -3, 1)
    y = pd.Series((arm == 1) * effect + rng.normal(size=len(X)))
    return {"X": X, "y": y.mask(inside & np.isin(arm, lost_arms)), "treatment": arm}, inside, effect


def covers(row, truth):
    return row["lower"] <= truth <= row["upper"]


def saved(model, folder):
    model.save(folder / "rule.odtr")
    return load(folder / "rule.odtr")


@pytest.mark.parametrize(
    "group", ["age > 70", "55 < age < 70", "site == 'C'", "age > 60 and sex == 'F'"]
)
def test_an_arm_is_bounded_and_barred_where_it_was_not_followed_up(group, tmp_path):
    study, inside, effect = lost_on([1], group)
    result = evaluate(ODTRSuperLearner(["mean"], **TRIAL, rule_covariates=["marker"]), **study)
    assert covers(result.effects.loc[1], effect.mean())
    advised = saved(result.model, tmp_path).predict(study["X"])
    assert not advised[inside].any()
    assert advised[~inside].mean() > 0.95
    assert not result.held_out["recommended"][inside].any()
    # The weights of the others must not make up for the group.
    gain = result.contrasts.loc["all:0"]
    assert gain["estimate"] == pytest.approx(np.mean(effect * advised), abs=3 * gain["se"])
    assert gain["upper"] - gain["lower"] < 0.5


def test_a_group_that_two_covariates_mark_together_is_barred(tmp_path):
    study, inside, effect = lost_on([1], "age + 12 * marker > 75", n=1000)
    result = evaluate(ODTRSuperLearner(["mean"], **TRIAL, rule_covariates=["sex"]), **study)
    assert covers(result.effects.loc[1], effect.mean())
    advised = saved(result.model, tmp_path).predict(study["X"].drop(columns="site"))
    assert np.array_equal(advised, result.model.predict(study["X"]))
    assert np.mean(advised == inside) < 0.05


@pytest.mark.parametrize("library", ["paper-glm", ["mean"]])
def test_only_a_min_propensity_of_0_lifts_the_bar(library):
    study, inside, _ = lost_on([1])
    for least, is_barred in (None, True), (0.05, True), (0, False):
        model = ODTRSuperLearner(library, **TRIAL, min_propensity=least).fit(**study)
        assert model.predict(study["X"])[inside].any() != is_barred


def test_control_is_barred_too_unless_that_could_break_a_budget():
    study, inside, _ = lost_on([0])
    assert ODTRSuperLearner(["glm"], **TRIAL).fit(**study).predict(study["X"])[inside].all()
    within = ODTRSuperLearner(["glm"], **TRIAL, budget=0.2).fit(**study)
    assert within.predict_proba(study["X"])[:, 1].mean() == pytest.approx(0.2)


def test_of_three_arms_the_next_best_is_given():
    study, inside, _ = lost_on([1], n=900, arms=3)
    study["y"] += 0.5 * (study["treatment"] == 2)
    advised = ODTRSuperLearner(["mean"], **TRIAL).fit(**study).predict(study["X"])
    assert set(advised[inside]) == {2}
    assert np.mean(advised[~inside] == 1) > 0.95


def test_a_group_with_no_outcomes_in_any_arm_gets_no_treatment_and_bounds_everything():
    study, inside, effect = lost_on([0, 1])
    result = evaluate(ODTRSuperLearner(["mean"], **TRIAL | {"propensity": "glm"}), **study)
    assert not result.model.predict(study["X"])[inside].any()
    assert result.model.rule_.without_support(result.comparison.study.X)[inside].all()
    assert covers(result.estimates.loc["observed"], np.mean(effect * study["treatment"]))
    assert covers(diagnose(result).population_effects.loc[1, "treated"], effect.mean())


def test_given_and_validated_rules_are_bounded():
    study, _, effect = lost_on([1])
    given = evaluate(np.ones(600, int), **study, **TRIAL)
    rng, X, arm = people(seed=1)
    rule = ODTRSuperLearner(["mean"], **TRIAL).fit(X, arm + rng.normal(size=600), treatment=arm)
    for result in given, validate(rule, **study, **MEANS, propensity="randomized"):
        assert covers(result.estimates.loc["given"], effect.mean())


def test_a_known_propensity_bars_the_arm_where_it_is_tiny():
    rng, X, _ = people()
    chance = np.where(X["age"] > 70, 0.002, 0.5)
    arm = 1 * (rng.random(600) < chance)
    model = ODTRSuperLearner(["mean"], **MEANS, maximize=True)
    model.fit(X, arm + rng.normal(size=600), treatment=arm, known_propensity=chance)
    assert model.predict(X.iloc[:2].assign(age=[60, 80])).tolist() == [1, 0]


def test_a_smooth_fall_in_the_propensity_is_barred_although_its_library_is_flat():
    rng, X, _ = people(1500)
    trend = (X["age"] - 60) / 5 + 2 * X["marker"]
    arm = 1 * (rng.random(1500) < expit(-trend))
    model = ODTRSuperLearner(["mean"], **MEANS, propensity="mean", maximize=True)
    advised = model.fit(X, arm + rng.normal(size=1500), treatment=arm).predict(X)
    assert not advised[trend > 6].any()
    assert advised[trend < 2].all()


@pytest.mark.parametrize("least", [None, 0.05])
def test_a_small_group_is_kept_although_the_propensity_has_seen_it_too(least):
    rng, X, arm = people()
    X["dialysis"] = np.arange(600) < 25
    arm[:25] = 0
    settings = TRIAL | {"propensity": "glm", "min_propensity": least}
    y = arm + rng.normal(size=600)
    result = evaluate(ODTRSuperLearner(["mean"], **settings), X, y, treatment=arm)
    assert result.comparison.value_estimator.unsupported[:25, 1].all()
    assert not result.model.predict(X)[:25].any()
    assert exceptions(result.comparison, "all:1").startswith('where "dialysis" is "True"')


def test_the_exceptions_are_named_by_edges_that_are_nobodys_value():
    study, _, _ = lost_on([1])
    result = evaluate(ODTRSuperLearner(["mean"], **TRIAL), **study)
    (group,), ages = result.model.rule_.never_given, study["X"]["age"]
    edge = group.ranges[0].above
    last = ages[study["y"].notna() & (study["treatment"] == 1)].max()
    assert edge == round(edge, 1)
    assert 0 < ((edge < ages) & (ages <= last)).sum() < 5
    assert exceptions(result.comparison, "all:1") == f'where "age" is above {edge:g}'
    assert exceptions(result.comparison, "all:0") == ""


def censored_early(changed=None):
    """Those over 70 on the drug are censored before it starts to kill them."""
    rng, X, arm = people()
    harmed = (arm == 1) & (X["age"] > 70).to_numpy()
    event = np.minimum(rng.exponential(2 + 2 * arm), np.where(harmed, 0.4, np.inf))
    end = np.where(harmed, rng.uniform(0.1, 0.35, 600), rng.exponential(4, 600))
    if changed is not None:
        event, end = np.where(changed, 3, event), np.where(changed, 2, end)
    y = Survival(np.minimum(event, end), 1 * (event <= end), event=1, censored=0)
    means = {"hazard_library": "mean", "censoring_library": "mean", "propensity": "randomized"}
    model = ODTRSuperLearner(["mean"], **means, horizon=1, folds=np.arange(600) % 4)
    return X, evaluate(model, X, y, treatment=arm)


def test_censoring_before_the_horizon_bounds_and_bars_but_never_by_a_held_out_outcome():
    X, result = censored_early()
    old, first = (X["age"] > 70).to_numpy(), np.arange(600) % 4 == 0
    truth = np.mean(-4 * np.expm1(-np.where(old, 0.4, 1) / 4)) + 2 * np.expm1(-0.5)
    row = result.effects.loc[1]
    assert row["lower"] < truth < row["estimate"] - 2 * row["se"]
    assert not result.model.predict(X)[old].any()
    ours, theirs = (each.held_out["recommended"] for each in (result, censored_early(first)[1]))
    assert ours[first].equals(theirs[first])
    assert not ours.equals(theirs)


@pytest.mark.parametrize(("hazard", "censoring"), [(1.6, 0.25), (0.7, 1.1)])
def test_a_group_that_is_censored_early_is_found_although_few_others_reach_the_horizon(
    hazard, censoring
):
    missed = 0
    for seed in range(40):
        rng, X, arm = people(seed=seed)
        old, event = (X["age"] > 72).to_numpy(), rng.exponential(1 / hazard, 600)
        early, usual = rng.uniform(0.05, 0.3, 600), rng.exponential(1 / censoring, 600)
        end = np.where(old & (arm == 1), early, usual)
        y = Survival(np.minimum(event, end), 1 * (event <= end), event=1, censored=0)
        study = build_study(X[["age", "marker"]], y, arm, Notes(), horizon=1)
        groups = find_unsupported(study, np.ones(600, dtype=bool), False)
        missed += not any(group.holds(study.X)[old].mean() > 0.9 for group in groups)
    assert missed <= 1


def test_a_group_in_which_nearly_all_have_the_event_early_is_supported():
    rng, X, arm = people(4000)
    event, end = rng.exponential(np.where(X["sex"] == "M", 0.12, 3)), rng.exponential(1.5, 4000)
    y = Survival(np.minimum(event, end), 1 * (event <= end), event=1, censored=0)
    study = build_study(X, y, arm, Notes(), horizon=1)
    assert not (study.y[X["sex"] == "M", 0] >= 1).any()
    assert find_unsupported(study, np.ones(4000, dtype=bool), False) == ()


def test_each_of_many_sites_without_outcomes_is_found():
    rng, X, arm = people(2000)
    site = rng.integers(40, size=2000)
    y = pd.Series(rng.normal(size=2000)).mask((site < 15) & (arm == 1))
    study = build_study(X.assign(site=pd.Categorical(site)), y, arm, Notes(), maximize=True)
    groups = find_unsupported(study, np.ones(2000, dtype=bool), False)
    assert np.array_equal(np.any([group.holds(study.X) for group in groups], axis=0), site < 15)


@pytest.mark.parametrize(
    ("group", "recorded"),
    [
        ("(marker > 0) != (sex == 'F')", 0),
        ("(52 < age < 78) != (sex == 'F')", 0),
        ("(age > 62) != (sex == 'F')", 3),
        ("55 < age < 72", 5),
        ("age < 50 or age > 80", 4),
        ("site == 'C'", 3),
    ],
)
def test_opposite_cells_and_ranges_with_a_few_outcomes_are_barred_whole(group, recorded):
    rng, X, arm = people(2000)
    X = X.assign(age=X["age"].round()).join(pd.DataFrame(rng.random((2000, 20))).add_prefix("z"))
    inside = X.eval(group).to_numpy()
    y = pd.Series(rng.normal(size=2000))
    y.iloc[np.flatnonzero(inside & (arm == 1))[recorded:]] = np.nan
    study = build_study(X, y, arm, Notes(), maximize=True)
    barred = in_groups(find_unsupported(study, np.ones(2000, dtype=bool), False), study.X, 2)
    assert barred[inside, 1].mean() > 0.99
    assert barred[~inside].mean() < 0.02


def test_outcomes_that_are_merely_often_missing_make_no_group():
    for seed in range(20):
        rng, X, arm = people(seed=seed)
        missing = rng.random(600) < expit((X["age"] - 75) / 20 + arm / 2)
        y = pd.Series(rng.normal(size=600)).mask(missing)
        study = build_study(X, y, arm, Notes(), maximize=True)
        assert find_unsupported(study, np.ones(600, dtype=bool), False) == ()


@pytest.mark.parametrize(("size", "is_poor"), [(1, True), (40, False)])
def test_poor_overlap_counts_the_clusters_that_were_assigned(size, is_poor):
    """Three clusters without the arm are no surprise at a chance of 0.1, but 120 people are."""
    rng, X, _ = people(800)
    rare, clusters = np.arange(800) < 120, np.arange(800) // size
    arm = ~rare * (np.arange(800) // 40 % 2)
    study = build_study(X, rng.normal(size=800), arm, Notes(), maximize=True, clusters=clusters)
    chance = np.where(rare, 0.02, 0.5)
    assert check_positivity(np.column_stack([1 - chance, chance]), study, True).poor[1] == is_poor


def two_stages(leaves, **first):
    """Those over 70 who start on the drug are harmed, and leave before or after stage 2."""
    study, inside, effect = lost_on([1], n=800)
    rng, gone = np.random.default_rng(5), study["y"].isna() & (leaves == "before")
    later = pd.DataFrame({"L": rng.normal(size=800), "A2": rng.integers(2, size=800)}).mask(gone)
    X = study["X"].assign(A1=study["treatment"]).join(later)
    stages = [Stage("A1", covariates=["age", "marker"], **first), Stage("A2", covariates=["L"])]
    return SequentialODTR(stages, library=["mean"], **TRIAL), X, study["y"], inside, effect


@pytest.mark.parametrize("leaves", ["before", "after"])
def test_drop_out_at_any_later_stage_bounds_and_bars_the_first_arm(leaves, tmp_path):
    model, X, y, inside, effect = two_stages(leaves, rule_covariates=["marker"])
    result = evaluate(model, X, y)
    never, always = result.regimes.index[[0, -1]]
    assert covers(result.regimes.loc[always], effect.mean())
    assert np.ptp(result.regimes.loc[never, ["lower", "upper"]].to_numpy()) < 0.5
    assert exceptions(result.comparison, always).startswith('at stage 1 where "age" is above')
    assert exceptions(result.comparison, never) == ""
    advised = saved(result.model, tmp_path).predict(X, stage=1)
    assert not advised[inside].any()
    assert advised[~inside].mean() > 0.95


def test_a_stage_that_may_read_no_column_is_refused_if_it_would_need_one():
    model, X, y, inside, _ = two_stages("before", rule_covariates=["marker"])
    with pytest.raises(ODTRError, match=r'"age" is above.*Add a column that varies'):
        model.fit(X.assign(marker=1.0), y)
    model = two_stages("before", rule_covariates=["marker", "age"])[0]
    assert not model.fit(X.assign(marker=1.0), y).predict(X, stage=1)[inside].any()

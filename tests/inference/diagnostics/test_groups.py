"""Effects by baseline risk, and in prespecified subgroups."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import linregress, norm
from sklearn.metrics import r2_score, roc_auc_score

from odtr_core import ODTRError, Survival, diagnose, evaluate
from odtr_core.data.outcomes.binary import BinaryOutcome
from odtr_core.inference.measures import Count, from_counts

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

RATIO = ["ratio", "ratio_lower", "ratio_upper"]


def trial(n=2000, seed=0):
    """Treatment takes 30% off everyone's risk of the event."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame({"age": random.uniform(40, 90, n).round(), "w": random.normal(size=n)})
    X["sex"] = random.choice(["female", "male"], n)
    a = np.arange(n) % 2
    q = expit(-1 + (X["age"].to_numpy() - 65) / 15)[:, None] * [1, 0.7]
    return X, 1.0 * (random.random(n) < q[np.arange(n), a]), a, q


def analysed(X, y, a, subgroups=None, **options):
    settings = {"propensity": 0.5, "maximize": False, "folds": np.arange(len(a)) // 2 % 4}
    if "outcome_predictions" not in options:
        settings["outcome_library"] = "glm"
    result = evaluate(a * 0, X, y, treatment=a, **settings | options)
    return diagnose(result, subgroups=subgroups)


def test_a_constant_ratio_gives_larger_differences_at_higher_risk():
    X, y, a, q = trial(40_000)
    table = analysed(X, y, a).risk_groups.loc[1]
    truth = pd.DataFrame(q).groupby(pd.qcut(X["age"].rank(method="first"), 4, labels=False)).mean()
    assert table["n"].tolist() == [10_000] * 4
    assert table[["control", "treated"]].to_numpy() == pytest.approx(truth.to_numpy(), abs=0.02)
    assert table["observed"].tolist() == pytest.approx(truth.mean(axis=1).tolist(), abs=0.015)
    assert (
        np.abs(table["estimate"].to_numpy() - (truth[1] - truth[0])) < 3 * table["se"].values
    ).all()
    assert table["ratio"].tolist() == pytest.approx([0.7] * 4, abs=0.1)
    assert table["p_interaction"].iloc[0] < 1e-6 < 0.01 < table["p_interaction_ratio"].iloc[0]


def test_the_c_statistic_is_scikit_learns_within_folds_and_its_error_is_delongs():
    X, y, a, q = trial()
    weights, folds, risk = 1 + (X["w"] > 0).to_numpy(), np.arange(2000) // 2 % 4, q.mean(axis=1)
    by_fold = [folds == fold for fold in range(4)]
    options = {"outcome_predictions": q, "propensity": "randomized"}
    found = analysed(
        X, y, a, sample_weight=weights, **options | {"propensity": a @ weights / weights.sum()}
    )
    areas = [roc_auc_score(y[at], risk[at], sample_weight=weights[at]) for at in by_fold]
    pairs = [(weights * y)[at].sum() * (weights * (1 - y))[at].sum() for at in by_fold]
    ours = found.risk_model.loc["c_statistic", "estimate"]
    assert ours == pytest.approx(np.average(areas, weights=pairs))

    wins = (1 + np.sign(risk[y == 1, None] - risk[y == 0])) / 2
    delong = np.sqrt(sum(each.var(ddof=1) / len(each) for each in (wins.mean(0), wins.mean(1))))
    se = analysed(X, y, a, **options).risk_model.loc["c_statistic", "se"]
    assert se == pytest.approx(delong, rel=0.02)  # DeLong's pairs also cross the folds.


def test_a_number_has_r_squared_and_a_slope_that_shows_overconfidence():
    X, _, a, _ = trial()
    y, predicted = X["w"] + np.random.default_rng(1).normal(size=2000), 2 * X["w"] + 0.5
    found = analysed(X, y, a, outcome_predictions=np.column_stack([predicted] * 2))
    model, line = found.risk_model, linregress(predicted, y)
    assert model.loc["r_squared", "estimate"] == pytest.approx(r2_score(y, predicted))
    assert model.loc["observed_minus_predicted", "estimate"] == pytest.approx(
        (y - predicted).mean()
    )
    slope = model.loc["calibration_slope", ["estimate", "se"]].tolist()
    assert slope == pytest.approx([line.slope, line.stderr], abs=0.002)
    assert found.risk_groups[RATIO].isna().all(axis=None)
    assert found.risk_groups["predicted"].is_monotonic_increasing


@pytest.mark.parametrize("library", ["glm", "mean", ["mean", "extra_trees"]])
def test_no_outcome_or_arm_in_a_fold_moves_its_rows_risk_or_quarter(library):
    X, y, a, _ = trial(240)
    own = np.arange(240) // 2 % 4 == 0
    before = analysed(X, y, a, outcome_library=library)._risk
    after = analysed(
        X, np.where(own, 1 - y, y), np.where(own, 1 - a, a), outcome_library=library
    )._risk
    assert (before.predicted[own] == after.predicted[own]).all()
    assert (before.group[own] == after.group[own]).all()
    assert (before.predicted[~own] != after.predicted[~own]).all()


def test_a_model_that_knows_nothing_ranks_no_one_by_their_folds_luck():
    X, y, a, _ = trial(400)
    found = analysed(X, y, a, outcome_library="mean")
    assert found.risk_model.loc["c_statistic", "estimate"] == pytest.approx(0.5)
    assert found.risk_groups["predicted"].std() < 1e-12
    assert "by lot" in " ".join(found.summary().split())


def test_missing_outcomes_and_censoring_leave_what_the_full_data_show():
    X, _, a, _ = trial(3000)
    X, random = X[["age", "sex"]], np.random.default_rng(1)
    rates = np.exp((X[["age"]].to_numpy() - 65) / 15 - [0, 0.4]) / 2
    own, folds = rates[np.arange(3000), a], np.arange(3000) // 2 % 3
    time, lost = random.exponential(1 / own), random.exponential(1 / np.sqrt(own))
    # The predictions are too flat, so that it is the weights that must put things right.
    options = {"outcome_predictions": (1 - np.exp(-rates)) / 2, "folds": folds}
    y, gaps = 1.0 * (time <= 1), random.random(3000) < expit((X["age"] - 80) / 10)
    full = analysed(X, y, a, ["sex"], **options)
    censored = Survival(np.minimum(time, lost), 1 * (time <= lost))
    timed = {"horizon": 1, "hazard_library": "mean", "censoring_library": "glm", "maximize": None}
    for found in (
        analysed(X, np.where(gaps, np.nan, y), a, ["sex"], missingness_library="glm", **options),
        analysed(X, censored, a, ["sex"], target="incidence", **timed, **options),
    ):
        for name in "risk_groups", "prespecified_subgroups", "risk_model":
            ours, theirs = getattr(found, name), getattr(full, name)
            assert ((ours["estimate"] - theirs["estimate"]).abs() < 2.5 * ours["se"]).all()
    assert found.tipping_point is None
    assert "no tipping point" in " ".join(found.summary().split())


def test_a_prespecified_group_has_the_textbook_risk_ratio_and_test():
    X, y, a, _ = trial()
    X["sex"] = np.where(np.arange(2000) // 2 % 3, "male", "female")
    cells = pd.Series(y).groupby([X["sex"], a])
    q = cells.mean().unstack().loc[X["sex"]].to_numpy()  # So the scores' means are the crude ones.
    table = analysed(X, y, a, "sex", outcome_predictions=q).prespecified_subgroups.loc[(1, "sex")]
    rates, events = cells.mean().unstack(), cells.sum().unstack()
    logs, errors = np.log(rates[1] / rates[0]), np.sqrt(((1 - rates) / events).sum(axis=1))
    people, outcome = cells.size().unstack(), BinaryOutcome(name="y", maximize=True)
    by_sex = (
        [Count(events.loc[s, arm], people.loc[s, arm]) for arm in (1, 0)] for s in rates.index
    )
    koopman = np.array([from_counts(*counts, outcome)["ratio"] for counts in by_sex])
    assert table[["control", "treated"]].to_numpy() == pytest.approx(rates.to_numpy())
    assert table[RATIO].to_numpy() == pytest.approx(koopman, rel=1e-3)
    p = 2 * norm.sf(abs(logs.diff().iloc[1]) / np.linalg.norm(errors))
    assert table["p_interaction_ratio"].iloc[0] == pytest.approx(p, abs=1e-3)


def test_conditions_part_the_rows_that_were_used_and_gaps_stand_apart():
    X, y, a, q = trial()
    X["age"] = X["age"].mask(np.arange(2000) % 9 == 0)
    weights = 1.0 * (np.arange(2000) % 7 > 0)
    asked = ["AGE >= 65", ["sex=male", "age<50"], "age!=70", "age=", "age", "w>2.8"]
    found = analysed(X, y, a, asked, outcome_predictions=q, sample_weight=weights, interval="plain")
    table, (age, male) = found.prespecified_subgroups.loc[1], (X["age"], X["sex"] == "male")
    for name, groups in {
        "age>=65": [age >= 65, age < 65, age.isna()],
        "sex=male and age<50": [male & (age < 50), ~male | (age >= 50), male & age.isna()],
        "age!=70": [age.notna() & (age != 70), age == 70, age.isna()],
        "age=": [age.isna(), age.notna()],
    }.items():
        assert table.loc[name, "n"].tolist() == [at @ weights for at in groups]
    exploratory = found.subgroups.loc[(1, "age"), ["n", "estimate", "se"]]
    pd.testing.assert_frame_equal(
        table.loc["age", ["n", "estimate", "se"]], exploratory, check_dtype=False
    )
    yes, no, _ = table.loc["age>=65"].itertuples()
    z = (yes.estimate - no.estimate) / np.hypot(yes.se, no.se)
    assert yes.p_interaction == pytest.approx(2 * norm.sf(abs(z)))
    assert 'too few to say for "yes"' in " ".join(found.summary().split())
    assert (
        len(json.loads(json.dumps(found.to_dict(), allow_nan=False))["prespecified_subgroups"])
        == 17
    )


def test_a_group_without_events_is_not_taken_for_certain():
    X, y, a, _ = trial(400)
    young = (X["age"] < 50).to_numpy()
    found = analysed(X, y * ~young, a, ["age<50"], outcome_predictions=np.zeros((400, 2)))
    row = found.prespecified_subgroups.iloc[0]
    people = np.bincount(a[young])
    # The scores count each arm's people against the half of the group that was expected.
    wilson = 1.96**2 / (people + 1.96**2) * people / people.mean()
    assert row[["lower", "upper"]].tolist() == pytest.approx(wilson * [-1, 1], rel=0.01)
    assert row[RATIO].isna().all()


@pytest.mark.parametrize(
    ("subgroups", "message"),
    [
        (["sexx"], 'not among the covariates.*Did you mean "sex"'),
        (["bmi>30"], '"bmi" is not among the covariates'),
        (["sex=mail"], 'names "mail", which no row has'),
        (["sex=male,age>=65"], "give it by itself"),
        (["age>100"], "No row meets.*runs from 40 to 90"),
        (["age>=40"], "Every row meets"),
        (["age>old"], "compares numbers"),
        (["site"], "parts no one"),
        (["name"], "200 levels"),
        ([["sex", "age>=65"]], "not a condition"),
        ([None], "Give a list"),
        (3, "Give a list"),
    ],
)
def test_a_subgroup_that_cannot_be_formed_is_refused(subgroups, message):
    X, y, a, q = trial(200)
    X = X.assign(site="A", name=[f"person {row}" for row in range(200)])
    with pytest.raises(ODTRError, match=message):
        analysed(X, y, a, subgroups, outcome_predictions=q)

"""A censored outcome goes through the one engine, with everything else that the engine does."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from odtr_core import ODTRError, Survival, diagnose, evaluate, load, render_report, simulate
from odtr_core.data.outcomes.survival.targets import TARGETS
from odtr_core.simulation.survival_scenarios import SURVIVAL_SCENARIOS

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
COVARIATES = ["marker", "frailty"]


def columns(table, **coding):
    return table[COVARIATES], Survival(table["days"], table["status"], event=1, **coding)


def evaluated(model, table, **more):
    return evaluate(model, *columns(table), treatment=table["arm"], **more)


@pytest.fixture(scope="module")
def results(trial, make_survival_model):
    return {target: evaluated(make_survival_model(target=target), trial) for target in TARGETS}


def aalen_johansen(table, horizon):
    """The four targets, one event time after another."""
    free, found = 1.0, dict.fromkeys(TARGETS, 0.0)
    for time in sorted(set(table["days"][(table["status"] > 0) & (table["days"] <= horizon)])):
        now, at_risk = table["status"][table["days"] == time], (table["days"] >= time).sum()
        event, either = free * (now == 1).sum() / at_risk, free * (now > 0).sum() / at_risk
        found["incidence"] += event
        found["time_lost"] += event * (horizon - time)
        found["rmst"] += either * time
        free -= either
    return found | {"rmst": found["rmst"] + free * horizon, "event_free": free}


@pytest.mark.parametrize("target", TARGETS)
def test_each_target_agrees_with_the_product_limit_and_finds_the_rule(target, results, trial):
    result = results[target]
    for arm in (0, 1):
        row = result.estimates.loc[f"all:{arm}"]
        expected = aalen_johansen(trial[trial["arm"] == arm], 150)[target]
        assert row["estimate"] == pytest.approx(expected, abs=row["se"])
    assert np.mean(result.model.predict(trial) == (trial["marker"] > 0)) > 0.85
    assert result.tailoring_helps
    gains = result.model.predict_blip(trial)[trial["marker"] > 1].mean()
    assert (gains > 0) == (target in ("rmst", "event_free"))


@pytest.fixture
def unrounded(monkeypatch):
    """A rule rounds the mean time of a few events."""
    monkeypatch.setattr("odtr_core.data.outcomes.survival.periods.FEWEST", 0)


@pytest.mark.usefixtures("unrounded")
def test_the_mean_as_a_hazard_learner_is_the_product_limit(trial, make_survival_model):
    model = make_survival_model(["q_learning"], hazard_library="mean", target="time_lost")
    model.fit(*columns(trial), treatment=trial["arm"])
    lost = [aalen_johansen(trial[trial["arm"] == arm], 150)["time_lost"] for arm in (0, 1)]
    assert model.predict_blip(trial[:1])[0] == pytest.approx(lost[1] - lost[0], rel=1e-10)


@pytest.mark.usefixtures("unrounded")
def test_a_whole_number_weight_counts_as_that_many_rows(trial, make_survival_model):
    weights = np.resize([1, 3, 2], len(trial))
    model = make_survival_model(["q_learning"], hazard_library="mean")
    model.fit(*columns(trial), treatment=trial["arm"], sample_weight=weights)
    copies = trial.loc[trial.index.repeat(weights)]
    means = [aalen_johansen(copies[copies["arm"] == arm], 150)["rmst"] for arm in (0, 1)]
    assert model.predict_blip(trial[:1])[0] == pytest.approx(means[1] - means[0], rel=1e-10)


@pytest.mark.parametrize("settings", [{}, {"cross_fit": False}, {"risk": "cv_tmle"}], ids=str)
def test_a_held_out_time_or_status_changes_nothing_in_its_fold(
    settings, trial, make_survival_model
):
    model = make_survival_model(target="time_lost", **settings)
    before = evaluated(model, trial)
    inside = (before.held_out["fold"] == 2).to_numpy()
    changed = trial.copy()
    changed.loc[inside, "days"] = trial["days"][inside].to_numpy()[::-1] + 0.5
    changed.loc[inside, "status"] = (trial["status"][inside] + 1) % 3
    after = evaluated(model, changed)
    pd.testing.assert_frame_equal(before.held_out[inside], after.held_out[inside], check_exact=True)
    assert not before.held_out[~inside].equals(after.held_out[~inside])


def test_a_good_event_turns_the_advice_round(trial, make_survival_model, results):
    model = make_survival_model(target="incidence")
    model.fit(*columns(trial, good=True), treatment=trial["arm"])
    bad = results["incidence"].model
    np.testing.assert_allclose(model.predict_blip(trial), bad.predict_blip(trial), atol=1e-9)
    assert (model.predict(trial) != bad.predict(trial)).all()


@pytest.mark.parametrize("target", ["rmst", "incidence"])
def test_curves_follow_the_product_limit_and_count_those_at_risk(target, results, trial):
    curve = results[target].curves.xs("all:1", level="rule")
    treated, name = trial[trial["arm"] == 1], "event_free" if target == "rmst" else target
    for time in (30, 75, 150):
        row = curve.loc[time]
        assert row["estimate"] == pytest.approx(aalen_johansen(treated, time)[name], abs=row["se"])
        assert row["at_risk"] == (treated["days"] >= time).sum()
    assert (np.diff(curve["estimate"]) * (-1 if target == "rmst" else 1) >= 0).all()


def test_results_speak_in_the_targets_terms_and_count_by_arm(results, trial):
    result = results["rmst"]
    summary, page = " ".join(result.summary().split()), render_report(result)
    assert "the mean days event-free in the first 150" in summary
    assert f'"2" is a competing event ({(trial["status"] == 2).sum()})' in summary
    early = trial[(trial["days"] < 150) | ((trial["days"] == 150) & (trial["status"] > 0))]
    counts = result.events[["censored", "events", "competing"]]
    assert counts.to_numpy().tolist() == pd.crosstab(early["arm"], early["status"]).values.tolist()
    assert "Adjusted curves" in page
    assert "Had a competing event" in page
    assert json.loads(json.dumps(result.to_dict()))["events"][1]["arm"] == 1
    assert diagnose(result).heterogeneous


@pytest.mark.parametrize("target", ["rmst", "time_lost"])
def test_a_saved_rule_gives_the_same_advice(target, results, trial, tmp_path):
    model = results[target].model
    assert model.weights_["q_learning"] > 0
    model.save(tmp_path / "rule.odtr")
    again = load(tmp_path / "rule.odtr")
    np.testing.assert_array_equal(again.predict_blip(trial), model.predict_blip(trial))
    assert again.rule_.outcome == model.rule_.outcome
    with zipfile.ZipFile(tmp_path / "rule.odtr") as saved:
        assert json.loads(saved.read("manifest.json"))["format"] > 1
    again.fit(*columns(trial), treatment=trial["arm"])
    np.testing.assert_array_equal(again.predict_blip(trial), model.predict_blip(trial))


@pytest.mark.parametrize(
    "settings",
    [
        {"library": ["owl", "rwl", "earl", "optimal_class", "policy_tree", "treat_all"]},
        {"library": ["r_learner", "glm"], "metalearner": "discrete", "risk": "iptw"},
        {"rule_covariates": ["marker"], "propensity": ["ridge"], "min_propensity": 0.05},
        {"hazard_library": "auto", "outcome_library": [{"name": "glm", "arms": "separate"}]},
    ],
    ids=["direct", "discrete", "rule_covariates", "outcome_library"],
)
def test_other_learners_and_settings_find_the_rule(settings, trial, make_survival_model):
    model = make_survival_model(target="time_lost", **settings | {"folds": 3})
    model.fit(*columns(trial), treatment=trial["arm"])
    assert np.mean(model.predict(trial) == (trial["marker"] > 0)) > 0.8
    assert not [warning for warning in model.warnings_ if "failed" in warning]


def test_three_arms_with_clusters_a_budget_and_a_cost_in_days(trial, make_survival_model):
    arms = trial["arm"].mask((trial["arm"] == 0) & (trial.index % 2 == 0), 2)
    model = make_survival_model(budget=0.2, cost={1: 10, 2: 500}, accept=["cost:arm"])
    result = evaluated(model, trial.assign(arm=arms), clusters=trial.index // 4)
    assert result.share.tolist() == pytest.approx([0.8, 0.2, 0], abs=0.01)
    spent = result.estimates["estimate"] - result.net_estimates["estimate"]
    assert spent["all:1"] == pytest.approx(10)
    assert trial["marker"][result.model.predict(trial) == 1].min() > 0


def test_workers_change_no_number(trial, make_survival_model, results):
    result = evaluated(make_survival_model(n_jobs=2), trial)
    pd.testing.assert_frame_equal(result.estimates, results["rmst"].estimates, check_exact=True)


def test_a_fixed_rule_takes_the_horizon_as_a_setting(trial, results, make_survival_model):
    settings = make_survival_model().get_params()
    kept = ("hazard_library", "censoring_library", "propensity", "horizon", "folds")
    given = evaluated(np.ones(400, int), trial, **{key: settings[key] for key in kept})
    assert given.estimates.loc["given"].equals(
        results["rmst"].estimates.loc["all:1"].rename("given")
    )
    in_sample = evaluated(make_survival_model(), trial, cross_validate=False)
    row = given.estimates.loc["given"]
    assert in_sample.estimates.loc["all:1", "estimate"] == pytest.approx(
        row["estimate"], abs=row["se"]
    )


def test_a_hazard_learner_must_take_weights(trial, make_survival_model):
    with pytest.raises(ODTRError, match="weights that a hazard model needs"):
        evaluated(
            make_survival_model(hazard_library=["sklearn.neighbors.KNeighborsRegressor"]), trial
        )


def test_a_scenarios_truth_is_the_integral_of_its_hazards():
    scenario = SURVIVAL_SCENARIOS["survival_competing"]
    person = pd.DataFrame([[0.5, -1, 1, 0.2, 0, 0]])
    event, competing = np.exp(-1 + 0.3 + 0.06 - 0.6 - 0.2), np.exp(-1.8 + 0.6 + 0.3)
    incidence = quad(
        lambda t: 1.1 * event * t**0.1 * np.exp(-event * t**1.1 - competing * t**1.3), 0, 2
    )
    assert scenario.mean(person)[0, 1] == pytest.approx(incidence[0], rel=1e-4)


def test_dependent_censoring_is_allowed_for_in_a_simulation(make_survival_model):
    configurations = {"quick": make_survival_model(horizon=None)}
    scenarios = ["survival_dropout", "survival_competing"]
    result = simulate(
        scenarios, n=1000, configurations=configurations, repetitions=1, evaluate=True
    )
    rows = result.intervals.query("interval == 'corrected'")
    assert (abs(rows["estimate"] - rows["truth"]) < 3 * rows["se"]).all()
    found = result.repetitions
    assert (found["value"] > found[["all:0", "all:1"]].max(axis=1)).all()


def test_an_arm_without_events_gets_wilsons_limit_for_those_seen_through(
    trial, make_survival_model
):
    saved = (trial["arm"] == 1) & (trial["status"] == 1)
    spared = trial.assign(
        status=trial["status"].mask(saved, 0), days=trial["days"].mask(saved, 200)
    )
    row = evaluated(make_survival_model(target="incidence"), spared).estimates.loc["all:1"]
    seen = ((spared["arm"] == 1) & ((spared["days"] >= 150) | (spared["status"] == 2))).sum()
    assert row["upper"] == pytest.approx(row["estimate"] + 1.96**2 / (seen + 1.96**2), rel=0.01)


def test_another_study_takes_the_rules_coding_only_where_that_is_safe(trial, make_survival_model):
    X, days, arm = trial[COVARIATES], trial["days"], trial["arm"]
    died, flag = (
        (1 * (trial["status"] > 0)).rename("died"),
        (1 * (trial["status"] == 0)).rename("CNSR"),
    )
    model = make_survival_model().fit(X, Survival(days, flag, event=0), treatment=arm)
    score = model.score(X, Survival(days, flag), treatment=arm)
    assert model.score(X, Survival(days, died, event=1), treatment=arm) == score
    with pytest.raises(ODTRError, match="may be coded otherwise"):
        model.score(X, Survival(days, died), treatment=arm)
    with pytest.raises(ODTRError, match="is in weeks"):
        model.score(X, Survival(days.rename("weeks") / 7, flag), treatment=arm)

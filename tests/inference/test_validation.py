from functools import partial

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV, cross_val_score

from odtr_core import (
    ODTRError,
    ODTRWarning,
    Survival,
    diagnose,
    evaluate,
    load,
    render_report,
    validate,
)

QUICK = {"outcome_library": [{"name": "glm", "arms": "interact"}], "propensity": "randomized"}


@pytest.fixture(scope="module")
def rule(make_trial, make_model):
    X, y, a, _ = make_trial(600)
    return make_model(["glm"], maximize=False, cost=0.2).fit(X, y, treatment=a)


@pytest.fixture(scope="module")
def other(make_trial):
    return make_trial(3000, slope=0.5, average=0.3, seed=1)


@pytest.fixture(scope="module")
def result(rule, other):
    return validate(rule, other.X, other.y, treatment=other.a, **QUICK)


def test_it_values_the_rules_own_advice_with_its_direction_and_cost(rule, other, result):
    arms = rule.predict(other.X)
    by_hand = evaluate(arms, other.X, other.y, treatment=other.a, maximize=False, cost=0.2, **QUICK)
    pd.testing.assert_frame_equal(result.net_estimates, by_hand.net_estimates)
    given = result.estimates.loc["given"]
    assert given["lower"] < np.mean(other.X.w2 + arms * other.blip) < given["upper"]
    assert result.held_out["blip"].tolist() == pytest.approx(rule.predict_blip(other.X))


def test_calibration_finds_effects_half_as_large_and_shifted(rule, other, result):
    slope = np.polyfit(rule.predict_blip(other.X), other.blip, 1)[0]
    blips, outcomes = result.blip_calibration.loc[1], result.outcome_calibration
    assert blips.lower["slope"] < slope < blips.upper["slope"] < 0.7
    assert blips.predicted["mean"] == pytest.approx(rule.predict_blip(other.X).mean())
    truth = other.X.w2.to_numpy()[:, None] + np.outer(other.blip, [0, 1])
    for arm, (predicted, true) in enumerate(
        zip(rule.predict_outcomes(other.X).T, truth.T, strict=True)
    ):
        rows = outcomes.loc[arm]
        assert rows.estimate["slope"] == pytest.approx(np.polyfit(predicted, true, 1)[0], abs=0.08)
        assert rows.estimate["difference"] == pytest.approx(np.mean(true - predicted), abs=0.08)
        lowest = predicted <= np.quantile(predicted, 0.2)
        assert result.outcome_groups.predicted[arm, 1] == pytest.approx(predicted[lowest].mean())
    assert result.autoc.upper[1] < 0  # The outcome is minimised.
    assert "the true differences are smaller" in result.findings()["blips"]


def test_the_populations_are_compared(make_trial, rule):
    X, y, a, _ = make_trial(300, seed=2)
    before, X = make_trial(600).X.w3, X.assign(w3=X.w3 + 0.8)
    found = validate(rule, X, y, treatment=a, **QUICK)
    expected = (X.w3.mean() - before.mean()) / np.sqrt((X.w3.var(ddof=0) + before.var(ddof=0)) / 2)
    assert found.populations.difference["w3", "mean"] == pytest.approx(expected)
    page = render_report(found)
    assert all(f'id="{name}"' in page for name in ("calibration", "populations"))


@pytest.mark.parametrize("rows", [slice(None, None, -1), slice(0, 300)])
def test_the_rules_own_rows_are_recognised(make_trial, make_model, rule, rows):
    X, y, a, _ = make_trial(600)
    for outcome in (y, (y + X.w3).rename("maths")):
        with pytest.raises(ODTRError, match="own training data"):
            validate(rule, X[rows], outcome[rows], treatment=a[rows], maximize=False, **QUICK)
    with pytest.raises(ODTRError, match="own training data"):
        evaluate(make_model(), X[rows], y[rows], treatment=a[rows], compare={"old": rule.predict})


@pytest.mark.parametrize("others", [[], ["weight"]], ids=["alike", "told apart by another column"])
def test_people_who_look_alike_are_recognised_and_others_are_not(make_model, tmp_path, others):
    def study(seed):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"age": rng.integers(40, 80, 600), "sex": rng.choice(["F", "M"], 600)})
        X = X.assign(weight=rng.normal(75, 9, 600))[["age", "sex", *others]]
        return X, rng.normal(size=600), rng.integers(2, size=600)

    X, y, a = study(0)
    model = make_model(["glm"], rule_covariates=["age", "sex"]).fit(X, y, treatment=a)
    model.save(tmp_path / "rule.odtr")
    rule, rows = load(tmp_path / "rule.odtr"), slice(300 if others else 570)
    X = X.astype({"age": float, "sex": "category"})
    with pytest.raises(ODTRError, match="own training data"):
        validate(rule, X[rows], y[rows] ** 2, treatment=a[rows], **QUICK)
    X, y, a = study(1)
    assert validate(rule, X, y, treatment=a, **QUICK).rows["used"] == 600


def test_another_outcome_needs_its_own_direction_and_coding(make_trial, make_model):
    X, y, a, _ = make_trial(600)
    rule = make_model(["glm"]).fit(X, (y > 0).rename("alive") * 1, treatment=a)
    X, y, a, _ = make_trial(600, seed=1)
    same = validate(rule, X, (y > 0).rename("ALIVE") * 1, treatment=a, **QUICK)
    fate = pd.Series(np.where(y > 0, "home", "dead"), name="fate")
    for other, event in [((y <= 0).rename("died") * 1, None), (fate, "dead")]:
        with pytest.raises(ODTRError, match="maximize=False"):
            validate(rule, X, other, treatment=a, event=event, **QUICK)
        found = validate(rule, X, other, treatment=a, event=event, maximize=False, **QUICK)
        assert found.tailoring_helps
        assert found.contrasts.estimate.tolist() == pytest.approx(-same.contrasts.estimate)
        ours, theirs = (each.outcome_calibration.predicted[1, "mean"] for each in (found, same))
        assert ours == pytest.approx(1 - theirs)


def test_a_rule_that_overspends_must_beat_the_same_shares_at_random(make_trial, make_model):
    X, y, a, _ = make_trial(600, average=2)
    rule = make_model(["glm"], budget=0.3).fit(X, y, treatment=a)
    X, y, a, _ = make_trial(600, slope=0, average=2, seed=1)
    with pytest.warns(ODTRWarning, match="against a budget of 30%"):
        found = validate(rule, X.assign(w1=X.w1 + 1), y, treatment=a, **QUICK)
    assert found.contrasts.lower["random"] > 0
    assert not found.tailoring_helps


def test_arms_are_matched_by_label_whatever_their_order(make_trial, make_model):
    def study(seed, order):
        rng, X = np.random.default_rng(seed), make_trial(450, seed=seed).X
        arm = pd.Series(pd.Categorical(rng.choice(["placebo", "a", "b"], 450), order))
        return X, 3 * (arm == "a") * X.w1 - (arm == "b") + rng.normal(size=450), arm

    X, y, arm = study(0, ["placebo", "a", "b"])
    rule = make_model(["glm"]).fit(X, y, treatment=arm)
    X, y, arm = study(1, ["b", "a", "placebo"])
    found = validate(rule, X, y, treatment=arm, **QUICK)
    assert found.estimates.estimate["given"] == pytest.approx(3 * X.w1.clip(0).mean(), abs=0.3)
    with pytest.raises(ODTRError, match="the rule chooses among"):
        validate(rule, X[arm != "b"], y[arm != "b"], treatment=arm[arm != "b"], **QUICK)


def test_a_simple_tree_can_be_validated(make_trial, make_model, other):
    X, y, a, _ = make_trial()
    tree = diagnose(evaluate(make_model(), X, y, treatment=a)).simple_tree
    found = validate(tree, other.X, other.y, treatment=other.a, **QUICK)
    assert found.held_out.recommended.tolist() == tree.predict(other.X).tolist()
    assert found.outcome_calibration is None


def test_what_is_not_a_validation_is_refused(make_trial, make_model, rule):
    X, y, a, _ = make_trial(100, seed=3)
    with pytest.raises(ODTRError, match="judges a fitted rule"):
        validate(make_model(), X, y, treatment=a)
    with pytest.raises(ODTRError, match="judged by the same aim"):
        validate(rule, X, y, treatment=a, maximize=True)
    with pytest.raises(ODTRError, match='takes "cost" from the rule'):
        validate(rule, X, y, treatment=a, cost=1)
    with pytest.raises(ODTRError, match="another kind"):
        validate(rule, X, y > 0, treatment=a)
    for fitted in (rule, rule.predict, rule.predict_proba, partial(rule.predict, ids=X.index)):
        with pytest.raises(ODTRError, match=r"validate\(rule"):
            evaluate(fitted, X, y, treatment=a, maximize=False, **QUICK)
    assert evaluate(sklearn.clone(rule), X, y, treatment=a).model.maximize is False


def test_outcome_values_that_the_rules_study_never_had_are_named(make_trial, make_model, tmp_path):
    X, y, a, _ = make_trial(300)
    path, model = tmp_path / "rule.odtr", make_model(["glm"], maximize=False)
    model.set_params(event="dead").fit(X, np.where(y > 0, "dead", "alive"), treatment=a).save(path)
    coded = model.set_params(event=None).fit(X, 1 * (y > 0), treatment=a)
    X, y, a, _ = make_trial(300, seed=1)
    with pytest.raises(
        ODTRError, match='has "dying" and "well", but the rule\'s study had "alive" beside'
    ):
        validate(
            load(path),
            X,
            np.array(["dying", "well", "dead"])[np.digitize(y, [0, 1])],
            treatment=a,
            **QUICK,
        )
    with pytest.raises(ODTRError, match="recode them alike"):  # Here 1 means no, and 2 yes.
        validate(coded, X, 1 + (y > 0), treatment=a, **QUICK)


def test_a_censored_time_is_validated_unless_it_has_a_new_status(make_trial, make_model):
    def study(seed, statuses):
        rng, (X, _, a, _) = np.random.default_rng(seed), make_trial(300, seed=seed)
        return (
            X,
            Survival(rng.exponential(5, 300), rng.choice(statuses, 300), event=1, censored=0),
            a,
        )

    quick = {"hazard_library": ["mean"], "censoring_library": ["mean"], "propensity": "randomized"}
    X, y, a = study(0, [0, 1, 1])
    rule = make_model(
        ["glm"], horizon=3, target="incidence", maximize=None, outcome_library="auto", **quick
    )
    rule.fit(X, y, treatment=a)
    X, y, a = study(1, [0, 1, 1])
    assert validate(rule, X, y, treatment=a, **quick).warnings == []
    X, y, a = study(1, [0, 1, 1, 2])
    with pytest.raises(ODTRError, match='"2", which counts as a competing event here'):
        validate(rule, X, y, treatment=a, **quick)
    result = validate(rule, X, y, treatment=a, accept=["status:status"], **quick)
    assert result.accepted == ["status:status"]


def test_the_score_is_the_value_after_cost_with_larger_better(rule, other):
    X, y, a, blip = other
    treated = rule.predict(X)
    truth = -np.mean(X.w2 + treated * blip) - 0.2 * treated.mean()
    assert rule.score(X, y, treatment=a) == pytest.approx(truth, abs=0.07)
    with pytest.raises(ODTRError, match="enable_metadata_routing"):
        rule.score(X, y)


def test_a_minimised_event_scores_minus_its_rate(make_trial, make_model):
    X, y, a, _ = make_trial(400, slope=0)
    model = make_model(["mean"], maximize=False).fit(X, y > 1, treatment=a)
    assert model.score(X, y > 1, treatment=a) == pytest.approx(-np.mean(y > 1), abs=0.06)


def test_searches_route_the_treatment_and_find_the_library_that_tailors(make_trial, make_model):
    X, y, a, _ = make_trial(400, slope=2)
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(make_model(), {"library": [["mean"], ["glm"]]}, cv=2)
        search.fit(X, y, treatment=a)
        scores = cross_val_score(make_model(["glm"]), X, y, params={"treatment": a}, cv=2)
    assert search.best_params_ == {"library": ["glm"]}
    assert scores.mean() == pytest.approx(search.best_score_)

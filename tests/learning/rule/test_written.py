"""A reader who knows only the text follows it, and must arrive at the rule's own advice."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from odtr_core import diagnose, evaluate, load

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


def people(n, seed, arms=("placebo", "drug")):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.normal(60, 10, n),
            "year": rng.integers(2010, 2020, n),
            "dose (g)": rng.normal(2e-5, 1e-5, n),
            "site": rng.choice(["Boston", "Lyon", "Oslo"], n),
            "smoker": rng.choice(["no", "yes"], n),
        }
    )
    lacks_age = rng.random(n) < 0.15
    effects = [
        np.zeros(n),
        (X["age"] - 60) / 10 + 2 * (X["site"] == "Lyon") - 3 * lacks_age - 0.3,
        (X["year"] - 2014.5) / 2 + (X["smoker"] == "yes") + 5e4 * X["dose (g)"] - 1.5,
    ]
    arm = rng.integers(len(arms), size=n)
    y = pd.Series(np.choose(arm, effects) + 0.5 * rng.normal(size=n), name="score")
    X["age"] = X["age"].mask(lacks_age)
    X["site"] = X["site"].mask(rng.random(n) < 0.1)
    return X, y, np.array(arms)[arm]


def follow(text, person):
    """The chance of each arm that the text gives one person."""
    taken = dict(person)
    for name, value in re.findall(r"(?m)^Where (.+) is missing, take it as (.+)\.$", text):
        if pd.isna(person[name]):
            taken[name] = value.strip('"') if '"' in value else float(value)

    def holds(condition):
        name, claim = condition.split(" is ")
        if claim == "missing":
            return pd.isna(person[name])
        assert not pd.isna(taken[name])
        return taken[name] <= float(claim[8:]) if "at most" in claim else taken[name] == claim[1:-1]

    def walk(lines):
        condition, _, ending = lines[0].removeprefix("If ").partition(":")
        if not holds(condition):
            lines = lines[next(i for i, line in enumerate(lines) if line.startswith("Otherwise")) :]
            ending = lines[0].partition(":")[2]
        return ending.strip() or walk([line[4:] for line in lines[1:]])

    def score(lines):
        if lines[0].startswith("If "):
            return float(walk(lines))
        total = float(lines[0])
        for sign, size, kind, what in (line.split(" ", 3) for line in lines[1:]):
            total += float(sign + size) * (holds(what) if kind == "if" else taken[what])
        return total

    blocks = re.findall(r'(?m)^Score for "(.+)":\n((?:    .*\n?)+)', text)
    if not blocks:
        ending = text.split(": ")[1] if text.startswith("For everyone") else walk(text.split("\n"))
        arm, *control = re.findall(r'"(.+?)"', ending)
        chance = float(re.search(r"([\d.]+)%", ending)[1]) / 100 if control else 1
        return {arm: chance, **dict.fromkeys(control, 1 - chance)}
    scores = {arm: score([line[4:] for line in block.splitlines()]) for arm, block in blocks}
    best = max(scores, key=scores.get)
    cut, control = re.search(r'is above (.+); otherwise give "(.+)"', text).groups()
    chance = float(scores[best] > float(cut))
    tie = re.search(r"between (.+) and (.+), give it by lot to (.+)%", text)
    if tie and float(tie[1]) <= scores[best] <= float(tie[2]):
        chance = float(tie[3]) / 100
    return {best: chance, control: 1 - chance}


def check(text, predict_proba, arms, *tables):
    for X in tables:
        followed = pd.DataFrame([follow(text, row) for row in X.to_dict("records")], columns=arms)
        assert np.abs(followed.fillna(0).to_numpy() - predict_proba(X)).max() < 1e-4


TREE = {"name": "tree", "max_depth": 3}
TWO, THREE = ("placebo", "drug"), ("placebo", "drug", "surgery")


@pytest.mark.parametrize(
    ("arms", "library", "settings", "opening"),
    [
        (TWO, ["glm"], {}, 'Give "drug"'),
        (TWO, ["glm"], {"maximize": False, "cost": 0.4}, 'Give "drug"'),
        (TWO, ["glm_univariate", "mean"], {"metalearner": "blip", "risk": "mse"}, 'Give "drug"'),
        (TWO, ["glm"], {"budget": 0.2}, 'Give "drug"'),
        (TWO, ["glm"], {"budget": 0.2, "rule_covariates": ["site", "smoker"]}, 'Give "drug"'),
        (TWO, ["r_learner"], {}, 'Give "drug"'),
        (TWO, ["rwl"], {"cost": 0.3}, 'Give "drug"'),
        (TWO, [TREE], {"cost": 0.5}, "If "),
        (TWO, [TREE], {"budget": 0.15}, "If "),
        (TWO, ["policy_tree"], {"maximize": False}, "If "),
        (TWO, ["policy_tree", "optimal_class", TREE], {"metalearner": "vote"}, "If "),
        (TWO, ["treat_all"], {}, 'For everyone: give "drug".'),
        (TWO, ["mean"], {"budget": 0.3, "maximize": False}, 'For everyone: give "drug" by lot'),
        (THREE, ["glm"], {"cost": {"surgery": 0.5}, "budget": 0.4}, "Give the arm"),
        (THREE, [{"name": "tree", "max_depth": 2}], {}, "If "),
        (THREE, [{"name": "tree", "max_depth": 5, "cp": 0}], {}, "Give the arm"),
        (THREE, ["policy_tree"], {"rule_covariates": ["site", "year"]}, "If "),
    ],
)
def test_following_the_text_gives_the_rules_advice(make_model, arms, library, settings, opening):
    X, y, a = people(600, 0, arms)
    model = make_model(library, **settings).fit(X, y, treatment=a)
    assert model.written_rule().startswith(opening)
    check(model.written_rule(), model.predict_proba, model.arms_, X, people(400, 1)[0])


@pytest.mark.parametrize(
    ("arms", "settings"), [(TWO, {"budget": 0.2}), (THREE, {"cost": 0.5, "maximize": False})]
)
def test_following_a_simple_tree_gives_its_advice(make_model, arms, settings):
    X, y, a = people(600, 0, arms)
    result = evaluate(make_model(**settings), X, y, treatment=a)
    tree = diagnose(result, tree_depth=3).simple_tree
    check(tree.text, tree.predict_proba, result.model.arms_, X, people(400, 1)[0])


@pytest.mark.parametrize("arms", [TWO, THREE])
def test_the_interpretable_preset_can_be_written(make_model, arms):
    X, y, a = people(300, 2, arms)
    model = make_model("interpretable").fit(X, y, treatment=a)
    check(model.written_rule(), model.predict_proba, model.arms_, X)


def test_a_score_is_the_gain_less_the_cost_whichever_way_the_outcome_runs(make_model, make_trial):
    X, y, a, _ = make_trial()
    model = make_model(["glm"], maximize=False, cost=0.25).fit(X, y, treatment=a)
    text = model.written_rule()
    assert 'predicted fall in score against "0", less the cost' in text
    constant = float(text.split(":\n")[1].split()[0])
    assert constant == pytest.approx(-model.predict_blip(0 * X)[0] - 0.25, abs=1e-4)


def test_an_arm_that_is_unrealistic_for_everyone_is_not_offered(make_model):
    X, y, a = people(600, 0, THREE)
    kept = (a != "surgery") | (np.arange(600) < 150)
    model = make_model(["glm"], min_propensity=0.2).fit(X[kept], y[kept], treatment=a[kept])
    assert "surgery" not in model.written_rule()
    check(model.written_rule(), model.predict_proba, model.arms_, X)


def test_a_fitted_propensity_is_named_as_an_exception(make_model):
    X, y, a = people(300, 0)
    model = make_model(["glm"], min_propensity=0.1, propensity=["glm"]).fit(X, y, treatment=a)
    assert "received less than 10% of the time" in model.written_rule()


def test_a_rule_of_another_shape_has_no_text(make_model):
    X, y, a = people(300, 0)
    model = make_model([{"name": "extra_trees", "n_estimators": 3}]).fit(X, y, treatment=a)
    assert model.written_rule() is None
    assert "written out" not in model.summary()


def test_the_text_is_in_both_summaries_and_survives_saving(make_model, make_trial, tmp_path):
    X, y, a, _ = make_trial()
    with pytest.raises(NotFittedError):
        make_model().written_rule()
    result = evaluate(make_model(), X, y, treatment=a)
    text = result.model.written_rule()
    for summary in result.summary(), result.model.summary():
        assert all(line in summary for line in text.splitlines())
    result.model.save(tmp_path / "rule.odtr")
    assert load(tmp_path / "rule.odtr").written_rule() == text == result.to_dict()["written_rule"]

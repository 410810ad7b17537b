import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from odtr_core import ODTRError, diagnose, evaluate, load
from odtr_core.components.outcome_model import OutcomeModel
from odtr_core.storage.archive import as_json, pack, unpack

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
FORMAT_1 = Path(__file__).parents[2] / "storage" / "format_1"


@pytest.fixture
def reopened(tmp_path):
    def save_and_load(model):
        model.save(tmp_path / "rule.odtr")
        with zipfile.ZipFile(tmp_path / "rule.odtr") as archive:
            number = json.loads(archive.read("manifest.json"))["format"]
        return load(tmp_path / "rule.odtr"), number

    return save_and_load


def test_a_saved_rule_gives_the_same_advice_and_reasons(clinic, fitted, reopened):
    X = clinic(30, seed=1)[0]
    X.loc[::5, "site"] = None
    loaded, number = reopened(fitted)
    assert number == 3
    assert "softness" not in loaded.settings_  # An older odtr would refuse the argument.
    pd.testing.assert_frame_equal(loaded.advise(X), fitted.advise(X))
    pd.testing.assert_frame_equal(loaded.explain(X), fitted.explain(X))


def test_a_model_that_members_share_predicts_once(clinic, linear, reopened, monkeypatch):
    X, y, treatment, _ = clinic(200)
    ridge = {"name": "ridge", "arms": "interact"}
    library = ["q_learning", {"name": "q_learning", "learner": ridge, "label": "alone"}]
    model = linear(library, metalearner="shrunk_blip").fit(X, y, treatment=treatment)
    assert len(model.rule_.members) == 2
    calls, predict, loaded = [], OutcomeModel.predict, reopened(model)[0]
    monkeypatch.setattr(OutcomeModel, "predict", lambda *given: calls.append(1) or predict(*given))
    pd.testing.assert_frame_equal(loaded.advise(X), model.advise(X))
    assert len(calls) == 2


def test_a_rule_that_reads_one_covariate_keeps_nothing_of_the_others(clinic, linear, reopened):
    X, y, treatment, _ = clinic()
    model = linear([{"name": "ridge", "covariates": ["age"]}]).fit(X, y, treatment=treatment)
    loaded, _ = reopened(model)
    assert loaded.rule_.advice_models.covariates == ["age"]
    pd.testing.assert_frame_equal(loaded.advise(X[["age"]]), model.advise(X))


def test_the_values_of_a_few_people_cannot_be_read_from_the_summaries(clinic, linear, reopened):
    X, y, treatment, _ = clinic()
    X = X.assign(lab=np.nan, dose=0.0)
    X.loc[:4, "lab"], X.loc[7:8, "dose"] = [13.71, 88.23, 41.97, 250.4, 7.316], [137.25, 61.5]
    loaded, _ = reopened(linear().fit(X, y, treatment=treatment))
    lab, dose = loaded.rule_.advice_models.distributions[3:]
    assert lab.values.tolist() == [60] * 10
    assert (lab.limits, dose.limits, dose.mean, dose.sd) == (None, (0, 0), 0, 0)


def test_an_older_rule_says_to_refit():
    rule = load(FORMAT_1 / "ridge.odtr")
    X = pd.DataFrame({c.name: [(c.levels or [0.0])[0]] for c in rule.rule_.encoding.covariates})
    assert len(rule.predict(X)) == 1
    for method in (rule.advise, rule.predict_outcomes, rule.predict_blip_interval, rule.explain):
        with pytest.raises(ODTRError, match="refit"):
            method(X)


@pytest.mark.parametrize(
    "damage",
    [
        lambda advice: advice["errors"][0]["bias"].pop(),
        lambda advice: advice["errors"].clear(),
        lambda advice: advice["distributions"][2]["shares"].pop(),
        lambda advice: advice["level"].update(member=9),
    ],
)
def test_damaged_advice_is_refused_when_the_file_is_opened(fitted, tmp_path, damage):
    path = tmp_path / "rule.odtr"
    fitted.save(path)
    parts = unpack(io.BytesIO(path.read_bytes()))
    rule = json.loads(parts["rule.json"])
    damage(rule["advice"])
    path.write_bytes(pack(parts | {"rule.json": as_json(rule)}))
    with pytest.raises(ODTRError, match="damaged"):
        load(path)


@pytest.mark.parametrize(
    ("effect", "helps", "supported", "words"),
    [
        (lambda X: (X.age - 60) / 10, True, None, "Tailoring helps"),
        (lambda X: 2, False, "all:drug", 'give everyone "drug".'),
        (lambda X: -2, False, "all:placebo", 'give everyone "placebo".'),
        (lambda X: 0, False, None, "The study cannot tell"),
    ],
)
def test_the_verdict_travels_with_the_rule(
    clinic, linear, reopened, effect, helps, supported, words
):
    X, _, treatment, _ = clinic(300)
    y = (treatment == "drug") * effect(X) + np.random.default_rng(1).normal(size=300)
    result = evaluate(linear(), X, y, treatment=treatment)
    loaded, _ = reopened(result.model)
    assert (loaded.verdict_.tailoring_helps, loaded.verdict_.supported) == (helps, supported)
    assert loaded.verdict_.value == result.estimates.loc["learned"].to_dict()
    assert loaded.verdict_.sentences[:3] == result.decision.paragraphs
    assert words in " ".join(loaded.summary().split())
    assert loaded.fit(X, y, treatment=treatment).verdict_ is None


@pytest.mark.parametrize(
    "settings",
    [{}, {"cost": 1.0}, {"budget": 0.3}, {"metalearner": "vote", "risk": "aipw", "cost": 1.0}],
    ids=str,
)
def test_the_simple_tree_is_a_rule_of_its_own(clinic, linear, reopened, settings):
    X, y, treatment, _ = clinic()
    result = evaluate(linear(**settings), X, y, treatment=treatment)
    tree = diagnose(result).simple_tree
    loaded, number = reopened(tree)
    assert number == 3
    assert loaded.written_rule() == tree.text
    chances = loaded.predict_proba(X.drop(columns="sbp"))
    shared = np.minimum(chances, result.model.predict_proba(X)).sum(axis=1)
    assert shared.mean() == pytest.approx(tree.agreement)
    assert "outside" in loaded.advise(X[:1].assign(age=130))["flags"].item()
    if not settings:
        assert loaded.verdict_.value == tree.value.to_dict()


def test_a_stochastic_rule_follows_its_formula_and_is_saved(clinic, linear, reopened):
    X, y, treatment, _ = clinic(arms=("placebo", "a", "b"))
    settings = {"cost": {"a": 0.5}, "maximize": False}
    model = linear(softness=0.7, exploration=0.12, **settings).fit(X, y, treatment=treatment)
    blips = linear(**settings).fit(X, y, treatment=treatment).predict_blip(X)
    expected = 0.88 * softmax(np.c_[np.zeros(600), -blips - [0.5, 0]] / 0.7, axis=1) + 0.04
    loaded, number = reopened(model)
    assert number == 3
    assert loaded.predict_proba(X) == pytest.approx(expected)
    many = X.iloc[[0] * 4000]
    drawn = loaded.predict(many, ids=np.arange(4000))
    assert [np.mean(drawn == arm) for arm in model.arms_] == pytest.approx(expected[0], abs=0.025)
    assert drawn[:9].tolist() == model.advise(many[:9], ids=np.arange(9)).recommended.tolist()


def test_a_stochastic_rule_is_valued_as_the_mixture_that_it_is(clinic, linear):
    X, y, treatment, _ = clinic()
    plain, mixed = (
        evaluate(linear(["ridge"], exploration=e), X, y, treatment=treatment, estimator="aipw")
        for e in (None, 0.4)
    )
    values = plain.estimates["estimate"]
    expected = 0.6 * values["learned"] + 0.2 * (values["all:drug"] + values["all:placebo"])
    assert mixed.estimates["estimate"]["learned"] == pytest.approx(expected)
    assert "40% of people, by lot" in mixed.model.written_rule()
    assert diagnose(mixed).simple_tree.predict_proba(X).min() == pytest.approx(0.2)


def test_exploration_never_gives_a_barred_arm(linear):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 1))
    treatment = rng.binomial(1, 1 / (1 + np.exp(-2 * X[:, 0])))
    model = linear(exploration=1, min_propensity=0.1, propensity=["glm"])
    model.fit(X, rng.normal(size=600), treatment=treatment)
    assert model.predict_proba(np.array([[-3.0], [0.0]])).tolist() == [[1, 0], [0.5, 0.5]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"softness": -1}, "0 or more"),
        ({"exploration": 10}, "from 0 to 1"),
        ({"exploration": 0.1, "budget": 0.3}, "cannot keep to a budget"),
        ({"softness": 0.1, "metalearner": "vote"}, "softness needs blips"),
    ],
)
def test_chances_that_make_no_sense_are_refused(clinic, linear, settings, message):
    X, y, treatment, _ = clinic(100)
    with pytest.raises(ODTRError, match=message):
        linear(**settings).fit(X, y, treatment=treatment)

import sys

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

from odtr_core import ODTRError, ODTRSuperLearner, ODTRWarning, evaluate
from odtr_core.components.builtin.risks import AIPW
from odtr_core.estimators.presets import presets
from odtr_core.workers.store import FitStore


@pytest.fixture
def no_fits(monkeypatch):
    monkeypatch.setattr(FitStore, "run", lambda *_: pytest.fail("a fit was started"))


@pytest.mark.usefixtures("no_fits")
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"library": ["owl", "treat_all"], "risk": "mse"},
            '"owl" and "treat_all" give only a rule',
        ),
        ({"library": "paper-full", "metalearner": "blip"}, "combines blips"),
        ({"metalearner": "vote", "risk": "mse"}, "gives only a rule"),
        ({"metalearner": "vote", "budget": 0.3}, "no ranking"),
        ({"library": ["glm", "treat_all"], "budget": 0.3}, "needs a blip"),
        ({"library": ["eart"]}, 'Did you mean "earth"'),
        ({"library": "defualt"}, 'Did you mean "default"'),
        ({"library": []}, "no learner"),
        ({"library": [LogisticRegression()]}, "needs a regressor"),
        ({"library": [{"name": "glm", "arms": "interact"}]}, "outcome learners only"),
        ({"outcome_library": [LogisticRegression()]}, "not binary"),
        ({"outcome_library": ["owl"]}, "a regression is needed"),
        ({"library": [{"name": "q_learning", "learner": "glm_univariate"}]}, "several learners"),
        ({"metalearner": "blop"}, 'Did you mean "blip"'),
        ({"risk": 3}, "not a risk"),
        ({"budget": 30}, "from 0 to 1"),
        ({"budget": True}, "from 0 to 1"),
        ({"cost": -1}, "0 or more"),
        ({"cost": {"surgery": 1}}, 'no value "surgery"'),
        ({"cost": [0, 1, 2]}, "3 entries"),
        ({"min_propensity": 0.6}, "below 1/2"),
        ({"propensity": 1}, "below 1"),
        ({"propensity": 0.0}, "above 0"),
        ({"propensity": {0: 0.5, 1: 0.7}}, "sum to 1.2"),
        ({"propensity": np.full(300, 0.5)}, "known_propensity"),
        ({"propensity": "randomised"}, 'Did you mean "randomized"'),
        ({"rule_covariates": ["w11"]}, 'Did you mean "w1"'),
        ({"rule_covariates": []}, "empty"),
        ({"folds": 2}, "from 3"),
        ({"random_state": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"maximize": "no"}, "True or False"),
        ({"cross_fit": "no"}, "True or False"),
    ],
)
def test_a_senseless_setting_is_refused_before_any_fit(settings, message, make_trial, make_model):
    X, y, a, _ = make_trial()
    with pytest.raises(ODTRError, match=message):
        make_model(**settings).fit(X, y, treatment=a)


@pytest.mark.usefixtures("no_fits")
def test_what_a_named_learner_cannot_do_is_refused(make_trial, make_model):
    X, y, a, _ = make_trial()
    with pytest.raises(ODTRError, match="cannot take sampling weights"):
        make_model([KNeighborsRegressor()]).fit(X, y, treatment=a, sample_weight=1 + a)
    with pytest.raises(ODTRError, match="two arms only"):
        make_model(["owl"]).fit(X, y, treatment=np.arange(300) % 3)
    with pytest.raises(ODTRError, match="at most 62 columns"):
        make_model(["glm_interaction"]).fit(np.eye(300)[:, :70], y, treatment=a)
    limited = type("Limited", (AIPW,), {"two_arms_only": True, "takes_weights": False})()
    with pytest.raises(ODTRError, match='"Limited" handles two arms only'):
        make_model(risk=limited).fit(X, y, treatment=np.arange(300) % 3)
    with pytest.raises(ODTRError, match='"Limited" cannot take sampling weights'):
        evaluate(make_model(), X, y, treatment=a, sample_weight=1 + a, estimator=limited)
    with pytest.raises(ODTRError, match="do not say which arm"):
        make_model(budget=0.3).fit(X, y, treatment=a.map({0: "A", 1: "B"}))


def test_a_preset_passes_over_two_arm_learners_with_a_note(make_trial, make_model):
    X, y, _, _ = make_trial(150)
    with pytest.warns(ODTRWarning, match="two arms only"):
        model = make_model("paper-ml-full", folds=3).fit(X, y, treatment=np.arange(150) % 3)
    assert "owl" not in model.weights_
    assert {"optimal_class", "treat_all[2]"} <= set(model.weights_.index)


@pytest.mark.parametrize("preset", presets())
def test_every_preset_beats_both_static_rules(preset, make_trial):
    X, y, a, blip = make_trial(200, slope=2)
    model = ODTRSuperLearner(preset, folds=3, maximize=True).fit(X, y, treatment=a)
    assert np.mean(model.predict(X) * blip) > 0.8 * np.maximum(blip, 0).mean()


def test_a_known_propensity_of_the_wrong_arm_is_refused(make_trial, make_model):
    X, y, _, _ = make_trial()
    with pytest.raises(ODTRError, match=r'arm "1" averages 0.67, but a share of 0.33'):
        make_model(propensity=2 / 3).fit(X, y, treatment=1 * (np.arange(300) % 3 == 0))


def test_the_core_alone_does_the_main_job_with_one_warning(monkeypatch, make_trial):
    monkeypatch.setenv("ODTR_DISABLE_PLUGINS", "all")
    X, y, a, _ = make_trial(slope=2)
    with pytest.warns(ODTRWarning, match=r"pip install") as caught:
        result = evaluate(ODTRSuperLearner(folds=4, maximize=True), X, y, treatment=a)
    assert len(caught) == 1
    assert result.tailoring_helps
    for settings in ({"library": ["glm"]}, {"library": "paper-glm"}, {"risk": "cv_tmle"}):
        with pytest.raises(ODTRError, match=r"pip install"):
            ODTRSuperLearner(**{"maximize": True} | settings).fit(X, y, treatment=a)


def test_a_preset_passes_over_a_learner_that_cannot_be_imported(monkeypatch, make_trial):
    monkeypatch.setitem(sys.modules, "odtr_glm.elastic_net", None)
    X, y, a, _ = make_trial()
    with pytest.warns(ODTRWarning, match='passed over. "elastic_net" could not be imported'):
        assert (
            "ridge"
            in ODTRSuperLearner("interpretable", maximize=True).fit(X, y, treatment=a).weights_
        )
    with pytest.raises(ODTRError, match="could not be imported"):
        ODTRSuperLearner(["elastic_net"], maximize=True).fit(X, y, treatment=a)


@pytest.mark.filterwarnings("ignore:Poor overlap")
def test_the_r_loss_gives_way_when_overlap_depends_on_what_the_rule_cannot_see(make_model):
    rng = np.random.default_rng(0)
    u, v = rng.integers(2, size=3000), rng.normal(size=3000)
    a = rng.random(3000) < np.where(u, 0.5, 0.08)
    X, y = np.column_stack([u, v]), a * (2.5 - 4 * u) + rng.normal(size=3000)
    settings = {"rule_covariates": [1], "propensity": "glm"}
    model = make_model("fast", **settings).fit(X, y, treatment=a)
    assert model.settings_["risk"] == "mse"
    assert model.predict_blip(X).mean() == pytest.approx(0.5, abs=0.25)
    with pytest.warns(ODTRWarning, match="its blip is biased"):
        assert not make_model("r_learner", **settings).fit(X, y, treatment=a).predict(X).any()

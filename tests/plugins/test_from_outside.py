"""A metalearner, a risk and a value estimator that the core has never heard of."""

from importlib.metadata import version

import numpy as np
import pytest

from odtr_core import ODTRError, ODTRSuperLearner, Value, evaluate, hookimpl, register, unregister
from odtr_core.testing import check_component

NUISANCES = {"maximize": True, "outcome_library": ["ridge"], "propensity": 0.5, "folds": 4}


class Scores:
    def risk(self, combinations, held_out):
        return -(combinations * held_out.scores).sum(axis=2) @ held_out.shares

    def estimate(self, rule, held_out):
        scores = (rule * held_out.scores).sum(axis=1)
        return Value(estimate=held_out.shares @ scores, influence=scores - held_out.shares @ scores)


class Contrary(Scores):
    def risk(self, combinations, held_out):
        return -super().risk(combinations, held_out)


@pytest.fixture(autouse=True)
def plugin(blocks):
    """`BestFew` and `AbsoluteError` are the examples of the documentation."""
    examples = {"np": np}
    exec("\n".join(blocks("python", "needs_blip")), examples)

    class Plugin:
        @hookimpl
        def odtr_metalearners(self):
            return {"best_few": examples["BestFew"]}

        @hookimpl
        def odtr_risk_estimators(self):
            return {"absolute": examples["AbsoluteError"], "scores": Scores, "contrary": Contrary}

    register(Plugin, name="outside")
    yield
    unregister("outside")


@pytest.fixture
def trial():
    rng = np.random.default_rng(0)
    X, treatment = rng.normal(size=(400, 2)), rng.integers(2, size=400)
    return {"X": X, "y": 2 * treatment * X[:, 0] + rng.normal(size=400), "treatment": treatment}


@pytest.mark.parametrize("name", ["best_few", "absolute", "scores"])
def test_they_conform(name):
    check_component(name)


def test_a_new_metalearner_pools_the_candidates_under_a_new_risk(trial):
    def fitted(library, **settings):
        return ODTRSuperLearner(library, **settings, **NUISANCES).fit(**trial)

    model = fitted(["mean", "ridge", "glm"], metalearner="best_few", risk="absolute")
    assert model.weights_.to_dict() == {"mean": 0, "ridge": 0.5, "glm": 0.5}
    alone = [fitted([name]).predict_blip(trial["X"]) for name in ("ridge", "glm")]
    assert model.predict_blip(trial["X"]) == pytest.approx(np.mean(alone, axis=0))
    everyone = fitted(["mean", "ridge", "glm"], metalearner={"name": "best_few", "keep": 3})
    assert everyone.weights_.to_numpy() == pytest.approx(1 / 3)


@pytest.mark.parametrize(("risk", "winner"), [("scores", "ridge"), ("contrary", "mean")])
def test_a_new_risk_decides_which_candidate_wins(risk, winner, trial):
    model = ODTRSuperLearner(["mean", "ridge"], metalearner="discrete", risk=risk, **NUISANCES)
    assert model.fit(**trial).weights_[winner] == 1


def test_a_new_value_estimator_gives_estimates_and_intervals(trial):
    model = ODTRSuperLearner(["ridge"], **NUISANCES)
    mine, theirs = (evaluate(model, **trial, estimator=e).estimates for e in ("scores", "aipw"))
    assert mine.to_numpy() == pytest.approx(theirs.to_numpy())


@pytest.mark.parametrize("setting", [{"metalearner": "best_few"}, {"risk": "absolute"}])
def test_their_declarations_refuse_a_library_that_cannot_work(setting, trial):
    with pytest.raises(ODTRError, match='blips, but "treat_all" gives only a rule'):
        ODTRSuperLearner(["ridge", "treat_all"], **setting, **NUISANCES).fit(**trial)


def test_results_record_every_distribution_that_contributed_and_no_other(trial):
    library = ["sklearn.linear_model.Ridge", {"name": "r_learner", "learner": "tree"}]
    model = ODTRSuperLearner(
        library, metalearner="best_few", risk="cv_tmle", folds=3, maximize=True
    )
    versions = model.set_params(outcome_library=["glm"], propensity=["nnet"]).fit(**trial).versions_
    used = {"odtr-core", "odtr-trees", "odtr-risks", "odtr-glm", "odtr-neural"}
    assert {name for name in versions if name.startswith("odtr-")} == used
    assert all(versions[name] == version(name) for name in [*used, "scikit-learn"])
    assert versions["outside"] == "unpackaged"

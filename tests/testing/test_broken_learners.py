"""Each learner here is a sound one with a single fault, which the suite must name."""

import threading

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from odtr_core import ODTRError, Tree, hookimpl, register, unregister
from odtr_core.testing import check_component


class Blip:
    def fit(self, sample):
        self.slopes = self.solve(sample.X, sample.pseudo_outcomes, sample.weights)
        return self

    def solve(self, X, target, weights):
        return np.linalg.lstsq(X * weights[:, None] ** 0.5, target * weights[:, None] ** 0.5)[0]

    def predict_blip(self, X):
        return X @ self.slopes


class Rule:
    def fit(self, sample):
        self.blip = Blip().fit(sample)
        return self

    def predict(self, X):
        return np.insert(self.blip.predict_blip(X), 0, 0, axis=1).argmax(axis=1)


class Regression:
    def fit(self, X, y, sample_weight=None):
        self.mean = np.average(y, weights=sample_weight)
        return self

    def predict(self, X):
        return np.full(len(X), self.mean)


class Transposed(Blip):
    def predict_blip(self, X):
        return super().predict_blip(X).T


class NotFinite(Regression):
    def predict(self, X):
        return np.full(len(X), np.nan)


class SignsForArms(Rule):
    def predict(self, X):
        return 2 * super().predict(X) - 1


class CentresInPlace(Regression):
    def fit(self, X, y, sample_weight=None):
        X -= X.mean(axis=0)
        return super().fit(X, y, sample_weight)


class UnlocksItsInput(Blip):
    def fit(self, sample):
        sample.X.flags.writeable = True
        sample.X[0, 1] = 0
        return super().fit(sample)


class Unseeded(Blip):
    def solve(self, X, target, weights):
        return super().solve(X, target + np.random.default_rng().normal(), weights)


class CentresEachBatch(Blip):
    def predict_blip(self, X):
        return super().predict_blip(X - X.mean(axis=0))


class KeepsStateOnTheClass(Blip):
    def fit(self, sample):
        type(self).slopes = self.solve(sample.X, sample.pseudo_outcomes, sample.weights)


class HoldsALock(Blip):
    def fit(self, sample):
        self.lock = threading.Lock()
        return super().fit(sample)


class BlipWithoutWeights(Blip):
    def solve(self, X, target, weights):
        return super().solve(X, target, np.ones(len(X)))


class RuleWithoutWeights(Rule):
    def fit(self, sample):
        self.blip = BlipWithoutWeights().fit(sample)


class RegressionWithoutWeights(Regression):
    def fit(self, X, y, sample_weight=None):
        return super().fit(X, y)


class TwoArms(Blip):
    def predict_blip(self, X):
        return super().predict_blip(X)[:, 0]


class KeepsScaledRows(Blip):
    def fit(self, sample):
        self.nested = {"points": [(sample.X[::3] - 5) / sample.X.std(axis=0).clip(1)]}
        return super().fit(sample)


class WrongLine(Rule):
    def linear_form(self):
        return 0.0, -self.blip.slopes[:, 0]


class WrongTree(Regression):
    def tree_form(self):
        return Tree([-1], [0.0], [-1], [-1], [self.mean + 1])


class RefusesEvents(Regression):
    def fit(self, X, y, sample_weight=None):
        if set(y) == {0, 1}:
            raise ValueError("Only continuous targets.")
        return super().fit(X, y, sample_weight)


class Inverts(Blip):
    def solve(self, X, target, weights):
        return np.linalg.solve((X.T * weights) @ X, (X.T * weights) @ target)


class ForgetsItsState(Regression):
    mean = 0.0

    def get_state(self):
        return {}


class HoldsAFunction(Blip):
    def fit(self, sample):
        self.link = lambda blips: blips
        return super().fit(sample)


class AboveCutOff:
    def __init__(self, column="age", above=65):
        self.column, self.above = column, above

    def fit(self, sample):
        self.index = sample.feature_names.index(self.column)

    def predict(self, X):
        return (X[:, self.index] > self.above).astype(int)


@pytest.mark.parametrize("learner", [Blip, Rule, Regression, AboveCutOff])
def test_sound_learners_pass(learner):
    check_component(learner())


@pytest.mark.parametrize(
    ("learner", "complaint"),
    [
        (Transposed, "fits and predicts: .*shape"),
        (NotFinite, "fits and predicts: .*non-finite"),
        (SignsForArms, "fits and predicts: .*an arm from 0 to 1"),
        (CentresInPlace, "tries to change its input"),
        (UnlocksItsInput, "It changed X"),
        (Unseeded, "same seed gives the same result"),
        (CentresEachBatch, "predicts each row on its own"),
        (KeepsStateOnTheClass, "fits share nothing"),
        (HoldsALock, "sent to a worker: It cannot be pickled"),
        (BlipWithoutWeights, "does not follow the weights"),
        (RuleWithoutWeights, "does not follow the weights"),
        (RegressionWithoutWeights, "does not follow the weights"),
        (TwoArms, "set two_arms_only"),
        (KeepsScaledRows, "set stores_rows"),
        (WrongLine, "linear_form.. disagrees"),
        (WrongTree, "tree_form.. disagrees"),
        (RefusesEvents, "models a binary outcome"),
        (Inverts, "With a constant column"),
    ],
)
def test_each_fault_is_named(learner, complaint):
    with pytest.raises(AssertionError, match=f'(?s)"{learner.__name__}" fails.*{complaint}'):
        check_component(learner())


@pytest.mark.parametrize(
    ("learner", "declaration", "value"),
    [
        (BlipWithoutWeights, "takes_weights", False),
        (RegressionWithoutWeights, "takes_weights", False),
        (TwoArms, "two_arms_only", True),
        (KeepsScaledRows, "stores_rows", True),
    ],
)
def test_a_limit_that_is_declared_is_no_fault(learner, declaration, value):
    honest = learner()
    setattr(honest, declaration, value)
    check_component(honest)


@pytest.mark.parametrize(
    ("learner", "complaint"), [(ForgetsItsState, "differently"), (HoldsAFunction, "function")]
)
def test_a_named_learner_must_survive_saving(learner, complaint):
    class Plugin:
        @hookimpl
        def odtr_regressions(self):
            return {"ForgetsItsState": ForgetsItsState}

        @hookimpl
        def odtr_blip_learners(self):
            return {"HoldsAFunction": HoldsAFunction}

    register(Plugin)
    try:
        with pytest.raises(AssertionError, match=f"saving and loading: .*{complaint}"):
            check_component(learner.__name__)
    finally:
        unregister(Plugin)


def test_several_faults_are_listed_together():
    class Careless(TwoArms, BlipWithoutWeights): ...

    with pytest.raises(AssertionError, match=r"weights.*\n- serves three arms"):
        check_component(Careless())


def test_a_learner_can_ask_for_the_covariates_that_it_reads():
    with pytest.raises(AssertionError, match="fits and predicts"):
        check_component(AboveCutOff("cd4", 0))
    check_component(AboveCutOff("cd4", 0), covariates=["cd4"])


def test_a_name_that_several_kinds_share_needs_its_kind():
    @hookimpl
    def odtr_blip_learners():
        return {"blip": Transposed}

    register(odtr_blip_learners)
    try:
        with pytest.raises(ODTRError, match="kind="):
            check_component("blip")
        check_component("blip", kind="metalearner")
        with pytest.raises(AssertionError, match="shape"):
            check_component("blip", kind="blip_learner")
    finally:
        unregister(odtr_blip_learners)


def test_an_unknown_kind_or_name_is_refused():
    with pytest.raises(ODTRError, match='Did you mean "regression"'):
        check_component(Ridge(), kind="regressor")
    with pytest.raises(ODTRError, match=r'no component called "aipv". Did you mean "aipw"'):
        check_component("aipv")

"""Estimators with EconML's methods, and its ways of being hard to save. These are stand-ins."""

import sys

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRWarning, as_regression, hookimpl, load, register
from odtr_core.storage import foreign
from odtr_core.storage.links import Reduced
from odtr_core.testing import check_component


class Compiled:
    """Like a Cython class, it cannot be made without its argument."""

    def __new__(cls, width):
        return super().__new__(cls)

    def __init__(self, width):
        self.slopes = np.zeros(width)

    def __deepcopy__(self, memo):
        return self

    def __reduce__(self):
        return Compiled, (len(self.slopes),), {"slopes": self.slopes}

    def __setstate__(self, state):
        self.slopes = state["slopes"]


class Inference:
    def __init__(self, owner):
        self.owners = (owner,)


class Partialling:
    """Least squares on the treatment, its products with X, and W."""

    discrete_treatment = False

    def fit(self, Y, T, *, X, W=None, sample_weight=None):
        terms = self.terms(X, T)
        design = np.hstack([terms, np.ones((len(X), 1)), X, X[:, :0] if W is None else W])
        root = np.ones(len(X)) if sample_weight is None else np.sqrt(sample_weight)
        slopes = np.linalg.lstsq(root[:, None] * design, root * Y, rcond=None)[0]
        self.final, self.inference = Compiled(terms.shape[1]), Inference(self)
        self.final.slopes = slopes[: terms.shape[1]]

    def terms(self, X, T):
        X = np.column_stack([np.ones(len(X)), X])
        return np.hstack([dose[:, None] * X for dose in np.reshape(T, (len(X), -1)).T])

    def effect(self, X, *, T0=0, T1=1):
        return (self.terms(X, T1) - self.terms(X, T0)) @ self.inference.owners[0].final.slopes


class WithoutW(Partialling):
    def fit(self, Y, T, *, X):
        super().fit(Y, T, X=X)


class Instrumented(Partialling):
    def fit(self, Y, T, *, Z, X=None):
        pass


TRUST = [f"{__name__}.{name}" for name in ("Compiled", "Inference", "Partialling")]
rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(1500, 2)), columns=["v", "frail"])
A = 1 * (X["frail"] + rng.logistic(size=1500) > 0)
Y = A * X["v"] - 2 * X["frail"] + rng.normal(size=1500) / 4


def test_it_passes_the_conformance_suite():
    check_component(Partialling())


def test_three_arms_are_not_taken_for_doses(make_model):
    arm = np.arange(1500) % 3
    model = make_model([Partialling()]).fit(X, (arm == 1) * X["v"] - (arm == 2), treatment=arm)
    truth = np.column_stack([X["v"], -np.ones(1500)])
    np.testing.assert_allclose(model.predict_blip(X), truth, atol=1e-8)


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_a_confounder_that_it_may_not_read_is_adjusted_for_or_warned_of(make_model):
    with_w, without = (
        make_model([each], propensity="glm", rule_covariates=["v"]).fit(X, Y, treatment=A)
        for each in (Partialling(), WithoutW())
    )
    assert np.abs(with_w.predict_blip(X) - X["v"]).mean() < 0.15
    assert np.abs(without.predict_blip(X) - X["v"]).mean() > 1
    warned = ["biases its blip" in " ".join(each.warnings_) for each in (with_w, without)]
    assert warned == [False, True]


@pytest.mark.parametrize("way", ["object", "odtr_blip_learners", "odtr_regressions", "path"])
def test_it_is_a_blip_learner_that_saves_however_it_is_given(
    make_model, make_trial, clean_registry, monkeypatch, tmp_path, way
):
    entry = Partialling()
    if way == "path":
        monkeypatch.setitem(sys.modules, "effects", sys.modules[__name__])
        monkeypatch.setenv("ODTR_ALLOW_PACKAGES", f"effects,{__name__.partition('.')[0]}")
        entry = "effects.Partialling"
    elif way != "object":
        hook = lambda: {"mine": Partialling}  # noqa: E731
        hook.__name__, entry = way, "mine"
        register(hookimpl(hook))
    W, y, a, blip = make_trial()
    model = make_model([entry]).fit(W, y, treatment=a)
    assert np.abs(model.predict_blip(W) - blip).mean() < 0.3
    with pytest.warns(ODTRWarning):
        model.save(path := tmp_path / "rule.odtr")
    with pytest.raises(ODTRError, match="Compiled"):
        load(path, trust=TRUST[1:])
    np.testing.assert_array_equal(load(path, trust=TRUST).predict_blip(W), model.predict_blip(W))


def test_it_is_refused_where_it_cannot_serve(make_model):
    with pytest.raises(ODTRError, match="is not a regression"):
        as_regression(Partialling())
    with pytest.raises(ODTRError, match="needs an instrument"):
        make_model([Instrumented()]).fit(X, Y, treatment=np.arange(1500) % 2)


def test_a_type_that_opens_without_trust_is_never_called():
    with pytest.raises(ValueError, match="never stored in that way"):
        foreign.loads(foreign.dumps(Reduced(int, (1,), {})), ())

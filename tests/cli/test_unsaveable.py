"""`odtr fit` says before its long fit that a rule cannot be saved."""

import sys

import numpy as np
import pytest

from odtr_core import hookimpl, register, unregister


class Mean:
    def fit(self, X, y):
        print("fitting", file=sys.stderr)
        self.mean = float(y.mean())

    def predict(self, X):
        return np.full(len(X), self.mean)


class HoldsCode(Mean):
    def fit(self, X, y):
        super().fit(X, y)
        self.link = lambda value: value


class Forgetful(Mean):
    mean = 9.0

    def get_state(self):
        return {}


@pytest.fixture(autouse=True)
def registered():
    @hookimpl
    def odtr_regressions():
        return {"sound": Mean, "holds_code": HoldsCode, "forgetful": Forgetful}

    register(odtr_regressions)
    yield
    unregister(odtr_regressions)


def said(run):
    return " ".join(run.err.split())


@pytest.mark.parametrize(
    "flags",
    [
        "--library holds_code",
        "--library forgetful",
        "--library q_learning --outcome-library holds_code",
        "--propensity holds_code --min-propensity 0.1",
    ],
)
def test_it_is_known_after_one_small_fit(fit, flags):
    run = fit(f"{flags} --dry-run")
    assert "no rule file. The rule cannot be saved" in said(run)
    assert run.err.count("fitting") == 1


@pytest.mark.parametrize("flags", ["--library sound", "--outcome-library holds_code"])
def test_nothing_is_said_if_the_rule_would_hold_no_such_learner(fit, flags):
    assert "cannot be saved" not in said(fit(f"{flags} --dry-run"))


def test_a_real_run_says_so_first(fit):
    before, _, after = said(fit("--library holds_code")).partition("cannot be saved")
    assert before.count("fitting") == 1 < after.count("fitting")

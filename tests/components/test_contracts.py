"""What components declare, and the checks that they share."""

import importlib

import numpy as np
import pytest

import odtr_core
from odtr_core import ODTRError, as_regression
from odtr_core.components.entries import resolve
from odtr_core.components.learner import library_versions
from odtr_core.components.protocols import Declarations


@pytest.mark.parametrize(
    ("check", "limits", "good", "bad"),
    [
        ("check_whole_number", (2, 5), [2, np.int64(5)], [1, 6, 3.0, "3"]),
        ("check_number", (0,), [0, 1e9], [-1, np.inf, np.nan, "1"]),
        ("check_positive", (), [1e-9, 3], [0, np.inf, np.nan]),
        ("check_share", (), [0.1, 1], [0, 1.1, np.nan]),
        ("check_one_of", ({"a": 1, "b": 2},), ["a"], ["c", ["a"]]),
        ("check_true_or_false", (), [True, np.False_], [1, "true"]),
    ],
)
def test_a_check_names_the_parameter_and_the_value(check, limits, good, bad):
    for value in good:
        getattr(odtr_core, check)("size", value, *limits)
    for value in [*bad, None]:
        with pytest.raises(ODTRError, match=r"^size must be") as refusal:
            getattr(odtr_core, check)("size", value, *limits)
        assert str(refusal.value).endswith(f"not {value!r}.")


def test_an_optional_parameter_may_be_left_out():
    odtr_core.check_positive("penalty", None, optional=True)
    with pytest.raises(ODTRError, match="a positive number, or left out, not 0"):
        odtr_core.check_positive("penalty", 0, optional=True)


def test_a_declaration_may_wait_for_the_fit():
    class Learner:
        rows, two_arms_only = None, True
        stores_rows = property(lambda self: len(self.rows) > 0)

    learner = Learner()
    assert Declarations.of(learner).two_arms_only
    learner.rows = [1]
    assert Declarations.of(learner).stores_rows


def test_a_wrapped_learner_brings_the_version_of_its_library():
    learners = [*resolve({"name": "r_learner", "learner": "lightgbm"}), as_regression("ridge")]
    version = importlib.import_module("lightgbm").__version__
    assert library_versions(learners) == {"lightgbm": version}


@pytest.mark.parametrize("name", ["extra_trees", "tree", "random_forest", "lightgbm", "xgboost"])
def test_leaves_of_one_patient_are_declared(name):
    assert as_regression({"name": name, "min_samples_leaf": 1}).stores_rows
    assert not as_regression(name).stores_rows

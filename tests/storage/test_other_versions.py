"""A rule that another version of a library saved is not damaged, and the remedy is complete."""

from importlib import metadata

import pytest
import skops.io
from sklearn.tree import DecisionTreeRegressor

from odtr_core import ODTRError, load

OTHERS = {"scikit-learn": "9.1.0", "numpy": "8.0.1", "python": "3.99.2", "odtr-core": "0.0.1"}


@pytest.fixture
def elsewhere(fitted, path, edit):
    fitted([DecisionTreeRegressor(max_depth=2, min_samples_leaf=20)]).save(path)
    edit(path, lambda record: record["versions"].update(OTHERS), "record.json")
    return path


def fail_with(monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(skops.io, "loads", fail)


def test_it_opens_if_it_still_gives_the_same_answers(elsewhere):
    assert load(elsewhere).versions_["scikit-learn"] == "9.1.0"


@pytest.mark.parametrize(
    "error",
    [
        TypeError("__cinit__() takes exactly 3 positional arguments (4 given)"),
        ValueError("node array from the pickle has an incompatible dtype"),
        ModuleNotFoundError("No module named 'sklearn.moved'", name="sklearn.moved"),
        None,
    ],
)
def test_the_versions_and_the_python_that_it_needs_are_named(elsewhere, monkeypatch, error):
    if error:
        fail_with(monkeypatch, error)
    else:
        monkeypatch.setattr(DecisionTreeRegressor, "predict", lambda _, X: X[:, 0])
    with pytest.raises(ODTRError) as caught:
        load(elsewhere)
    message = str(caught.value).partition("rule.odtr")[2]
    assert "damaged" not in message
    assert f"scikit-learn 9.1.0, not {metadata.version('scikit-learn')}" in message
    assert "Python 3.99," in message
    assert {*message.partition("pip install ")[2].split()} == {
        "numpy==8.0.1",
        "scikit-learn==9.1.0",
    }


def test_a_package_that_is_absent_is_still_called_that(elsewhere, monkeypatch):
    fail_with(monkeypatch, ModuleNotFoundError("No module named 'clinic'", name="clinic"))
    with pytest.raises(ODTRError, match="needs a package that is not here"):
        load(elsewhere)


def test_a_failure_under_the_same_versions_is_damage(fitted, path, monkeypatch):
    fitted([DecisionTreeRegressor(max_depth=2, min_samples_leaf=20)]).save(path)
    fail_with(monkeypatch, TypeError("odd"))
    with pytest.raises(ODTRError, match="damaged"):
        load(path)

"""A registered estimator is saved as the same object would be, and declares as much."""

import ctypes
import importlib
import json
import logging
import os
import warnings

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from odtr_core import load


class ScaledNeighbours(KNeighborsRegressor):
    def fit(self, X, y):
        self.algorithm = "brute"
        return super().fit(X / 7, y)

    def predict(self, X):
        return super().predict(X / 7)


class Handle:
    def __init__(self):
        self.pointer, self.log = ctypes.c_void_p(), logging.getLogger("clinic")


class WithAHandle:
    """Like CatBoost, it keeps its fit in something that only its own methods can store."""

    def fit(self, X, y):
        self.__setstate__({"__mean": float(y.mean())})

    def predict(self, X):
        return np.full(len(X), self.handle.mean)

    def __getstate__(self):
        return {"__mean": self.handle.mean} if hasattr(self, "handle") else None

    def __setstate__(self, state):
        self.handle = Handle()
        self.handle.mean = state["__mean"]


@pytest.mark.parametrize(
    ("factory", "holds_rows"),
    [
        (KNeighborsRegressor, True),
        (SVR, True),
        (ScaledNeighbours, True),
        (lambda: make_pipeline(StandardScaler(), SVR()), True),
        (lambda: RandomForestRegressor(20, max_depth=1, oob_score=True), False),
        (Ridge, False),
        (WithAHandle, False),
    ],
)
def test_it_opens_and_declares_the_same(
    fitted, simulate, plugin, parts_of, path, factory, holds_rows
):
    def saved(entry):
        model, X = fitted([("it", entry)]), simulate()[0]
        with warnings.catch_warnings(action="ignore"):
            model.save(path)
        opened = load(path, trust=[f"{__name__}.{type(factory()).__name__}"])
        np.testing.assert_array_equal(opened.predict_blip(X), model.predict_blip(X))
        assert logging.getLogger("clinic").manager.loggerDict["clinic"].name == "clinic"
        parts = parts_of(path)
        assert b"oob_prediction_" not in b"".join(parts.values())
        return json.loads(parts["record.json"])["patient_rows"]["held_by"]

    as_an_object = saved(factory())
    plugin("odtr_regressions", mine=factory)
    assert saved("mine") == as_an_object == ["it"] * holds_rows


def test_a_class_from_another_library_may_hold_rows(fitted, plugin, path, tmp_path, monkeypatch):
    (tmp_path / "theirs.py").write_text(
        "class Level:\n"
        "    def fit(self, X, y): self.mean = float(y.mean())\n"
        "    def predict(self, X): return self.mean + 0 * X[:, 0]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    plugin("odtr_regressions", mine=importlib.import_module("theirs").Level)
    model = fitted(["mine"])
    model.save(path)  # The user's own class holds none unless it says so.
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "top_level.txt").write_text("theirs")
    os.utime(tmp_path, (0, 0))  # Python keeps a folder's listing until its time changes.
    with pytest.warns(match='may hold patients\' covariate rows, in "mine"'):
        model.save(path)

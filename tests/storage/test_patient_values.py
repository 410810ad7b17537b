"""A learner from which patients' values can be recovered is declared, or loses them in saving."""

import json
import warnings

import numpy as np
import pytest
from sklearn.base import is_classifier
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    KBinsDiscretizer,
    OneHotEncoder,
    QuantileTransformer,
    StandardScaler,
)
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import all_estimators

from odtr_core import ODTRWarning, load
from odtr_core.storage.contents import contents
from odtr_core.storage.leftovers import without_leftovers
from odtr_core.storage.patient_rows import PatientRows

ROWS = 47  # No estimator has this many of anything else.


def declared(model, path, parts_of):
    with pytest.warns(ODTRWarning, match="holds patients' covariate rows"):
        model.save(path)
    return json.loads(parts_of(path)["record.json"])["patient_rows"]["held_by"]


@pytest.mark.parametrize(
    "step",
    [
        QuantileTransformer(n_quantiles=50),
        OneHotEncoder(handle_unknown="ignore"),
        KBinsDiscretizer(40, strategy="uniform"),
    ],
    ids=lambda step: type(step).__name__,
)
def test_a_step_that_keeps_a_columns_values_is_declared_even_if_they_are_rescaled(
    fitted, parts_of, path, step
):
    model = fitted([("keeper", make_pipeline(StandardScaler(), step, Ridge()))])
    assert declared(model, path, parts_of) == ["keeper"]


def test_a_plugin_that_keeps_rows_without_saying_so_is_found(fitted, parts_of, plugin, path):
    class Hoarder:
        def fit(self, X, y):
            self.level, self.some = y.mean(), X[::5].astype(np.float32)

        def predict(self, X):
            return np.full(len(X), self.level)

    plugin("odtr_regressions", hoarder=Hoarder)
    assert declared(fitted(["hoarder"]), path, parts_of) == ["hoarder"]
    assert declared(load(path), path, parts_of) == ["hoarder"]


def test_a_tree_with_single_patients_outcomes_in_its_leaves_is_declared(fitted, parts_of, path):
    model = fitted(["q_learning"], outcome_library=[("deep", DecisionTreeRegressor())])
    assert declared(model, path, parts_of) == ["deep"]
    fitted(["q_learning"], outcome_library=[DecisionTreeRegressor(min_samples_leaf=5)]).save(path)


def test_bins_and_folds_are_left_out_of_the_copy_that_is_saved():
    X = np.random.default_rng(0).normal(size=(60, 2))
    folds = [(np.arange(30), np.arange(30, 60))]
    models = [HistGradientBoostingRegressor(max_iter=2), RidgeCV(cv=folds)]
    boosted, ridge = cleaned = without_leftovers([model.fit(X, X[:, 0]) for model in models])
    assert sum(map(len, boosted._bin_mapper.bin_thresholds_)) == 0
    assert ridge.cv is None
    assert models[1].cv is folds
    for model, copy in zip(models, cleaned, strict=True):
        np.testing.assert_array_equal(copy.predict(X), model.predict(X))


def test_no_estimator_of_scikit_learn_keeps_a_number_for_each_row_undeclared():
    random, checked = np.random.default_rng(0), 0
    X, y = random.uniform(1, 2, (ROWS, 3)), random.uniform(3, 4, ROWS)
    small = {"n_estimators": 5, "n_components": 2, "max_iter": 5, "n_init": 1}
    keeping = {"oob_score": True, "bootstrap": True, "store_cv_results": True}
    for name, kind in all_estimators(["regressor", "classifier", "transformer"]):
        with warnings.catch_warnings(action="ignore"):
            try:
                model = kind()
                known = model.get_params()
                model.set_params(**{k: v for k, v in (small | keeping).items() if k in known})
                model.fit(X, y > 3.5 if is_classifier(model) else y)
                use = "predict" if hasattr(model, "predict") else "transform"
                getattr(model, use)(X)
            except Exception:  # It wraps another estimator, or takes other data.
                continue
            saved, rows = without_leftovers(model), PatientRows()
            getattr(saved, use)(X)
        rows.inspect(name, saved)
        arrays = (each for each in contents(saved) if isinstance(each, np.ndarray))
        assert rows.held_by or not any(ROWS in array.shape for array in arrays), name
        checked += 1
    assert checked > 100

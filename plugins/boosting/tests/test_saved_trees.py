import lightgbm
import numpy as np
import pytest

from odtr_boosting.saved_trees import saved_trees


def trained(objective="regression", columns=None, **options):
    random = np.random.default_rng(0)
    X = random.normal(size=(400, 3)).astype(np.float32)
    X[:, 2] = random.integers(4, size=400)
    y = X[:, 0] * X[:, 1] + X[:, 2] % 2 + random.normal(size=400) > 0.5
    data = lightgbm.Dataset(X, y, categorical_feature=columns or "auto")
    settings = {"objective": objective, "num_threads": 1, "verbosity": -1, **options}
    return lightgbm.train(settings, data, 20), X


@pytest.mark.parametrize("objective", ["regression", "binary"])
@pytest.mark.parametrize("options", [{}, {"boosting": "dart"}, {"min_data_in_leaf": 400}])
def test_they_predict_as_lightgbm_does_to_the_last_digit(objective, options):
    booster, X = trained(objective, **options)
    trees = saved_trees(booster.model_to_string())
    for rows in (X, X[:1]):
        np.testing.assert_array_equal(trees.predict(rows), booster.predict(rows))


@pytest.mark.parametrize(
    "options",
    [
        {"linear_tree": True},
        {"zero_as_missing": True},
        {"columns": [2], "min_data_per_group": 5},
        {"boosting": "rf", "bagging_freq": 1, "bagging_fraction": 0.5},
        {"objective": "binary", "sigmoid": 2},
        {"reg_sqrt": True},
    ],
)
def test_any_other_kind_of_model_is_left_to_lightgbm(options):
    assert saved_trees(trained(**options)[0].model_to_string()) is None

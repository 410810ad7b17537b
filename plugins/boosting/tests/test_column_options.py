import numpy as np
import pandas as pd
import pytest

from odtr_boosting.lightgbm import LightGBM
from odtr_core import ODTRError, ODTRSuperLearner, load

BOTH = pytest.mark.parametrize("name", ["lightgbm", "xgboost"])
ROWS = 600


def learned(name, options, role="blip", **entry):
    """The blip rises with a and with b. The site takes the first three features."""
    random = np.random.default_rng(0)
    X = pd.DataFrame({"site": np.resize(list("ABC"), ROWS)})
    X[["a", "b"]] = random.normal(size=(ROWS, 2))
    arm = random.integers(2, size=ROWS)
    y = arm * (X["a"] + X["b"]) + random.normal(size=ROWS) / 4
    booster = {"name": name, "options": options, "learning_rate": 0.3, **entry}
    library, outcome = ([booster], ["mean"]) if role == "blip" else (["q_learning"], [booster])
    model = ODTRSuperLearner(
        library, maximize=True, outcome_library=outcome, propensity="randomized", folds=3
    )
    return model.fit(X, y, treatment=arm)


def grid(model):
    """The blip (values of a, values of b)."""
    a, b = np.meshgrid(*[np.linspace(-1.5, 1.5, 7)] * 2, indexing="ij")
    people = pd.DataFrame({"site": "A", "a": a.ravel(), "b": b.ravel()})
    return np.reshape(model.predict_blip(people), (7, 7))


@BOTH
@pytest.mark.parametrize(
    "falling_in_a", [{"a": -1, "site=B": 0}, [0, 0, 0, -1, 0], "(0,0,0,-1,0)", "0,0,0,-1,0"]
)
def test_a_monotone_constraint_binds_the_column_that_it_names(name, falling_in_a):
    blips = grid(learned(name, {"monotone_constraints": falling_in_a}))
    assert (np.diff(blips, axis=0) <= 0).all()
    assert (blips[:, -1] - blips[:, 0] > 1.5).all()


@BOTH
def test_columns_are_counted_among_the_learners_own_covariates(name, tmp_path):
    model = learned(name, {"monotone_constraints": [0, -1]}, "outcome", covariates=["a", "b"])
    blips = grid(model)
    assert (blips[-1] - blips[0]).mean() > 1.5 > abs(blips[:, -1] - blips[:, 0]).mean()
    model.save(tmp_path / "rule.odtr")
    np.testing.assert_array_equal(grid(load(tmp_path / "rule.odtr")), blips)


@BOTH
@pytest.mark.parametrize("role", ["blip", "outcome"])
@pytest.mark.parametrize("apart", [[["a"], ["b"]], [[3], [4]], "[3],[4]"])
def test_columns_that_may_not_interact_still_change_the_arms_effect(name, role, apart):
    blips = grid(learned(name, {"interaction_constraints": apart}, role))
    np.testing.assert_allclose(np.diff(np.diff(blips, axis=0), axis=1), 0, atol=1e-5)
    assert min(np.ptp(blips[0]), np.ptp(blips[:, 0])) > 1.5


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("xgboost", {"monotone_constraints": [0, 1, 0]}, "site=C.*entry for each, and has 3"),
        ("lightgbm", {"feature_contri": {"age": 0}}, "'age' is none of them"),
        ("xgboost", {"interaction_constraints": [[0, 5]]}, "5 is none of them"),
        ("lightgbm", {"monotone_constraints": {"a": "1 fs=a.json"}}, "does not fit"),
        ("lightgbm", {"categorical_feature": ["a"]}, "whole numbers from 0"),
        ("lightgbm", {"ignore_column": [3]}, "ignore_column.*covariates"),
    ],
)
@pytest.mark.filterwarnings("ignore:The candidate")
def test_an_option_that_would_miss_its_column_is_refused(name, options, cause):
    with pytest.raises(ODTRError, match=cause):
        learned(name, options)


@pytest.mark.parametrize(
    "options",
    [{"categorical_feature": [0]}, {"categorical_feature": "0"}, {"zero_as_missing": True}],
)
@pytest.mark.parametrize("rows", [1000, 10_000])
def test_lightgbm_sees_codes_and_zeros_as_they_are(options, rows):
    """One split parts 0 and 4 from the rest only if they are categories, or if 0 is a gap."""
    codes = np.arange(rows)[:, None] % 5.0
    y = 3.0 * np.isin(codes[:, 0], [0, 4])
    penalties = {"lambda_l2": 0, "cat_l2": 0}
    trees = 1 if rows == 1000 else None  # The other stops early, on rows that are held out.
    fitted = LightGBM(trees, 1, 2, extra_trees=False, options=options | penalties).fit(codes, y)
    opened = LightGBM()
    opened.set_state(fitted.get_state())
    np.testing.assert_allclose(opened.predict(codes), y, atol=1e-5)

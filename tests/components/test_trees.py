import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor, RandomForestClassifier, RandomForestRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from odtr_core import Forest, Tree

STUMP = {
    "feature": [1, -1, -1],
    "threshold": [0.5, 0.0, 0.0],
    "left": [1, -1, -1],
    "right": [2, -1, -1],
    "value": [0.0, 10.0, 20.0],
}


@pytest.fixture
def data():
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 3))
    return X, X[:, 0] * X[:, 1] + random.normal(size=300)


def test_a_row_at_the_threshold_goes_left():
    assert Tree(**STUMP).predict(np.array([[9, 0.5], [0, 0.6]])).tolist() == [10, 20]


def test_a_lone_leaf_predicts_its_value():
    assert Tree([-1], [0.0], [-1], [-1], [3]).predict(np.zeros((2, 0))).tolist() == [3, 3]


def test_a_converted_tree_agrees_where_float32_rounding_decides_the_side(data):
    X, y = data
    fitted = DecisionTreeRegressor().fit(X[:, :1], y)
    tree = Tree.from_sklearn(fitted)
    cuts = np.concatenate([fitted.tree_.threshold, tree.threshold])
    near = np.concatenate([cuts, np.nextafter(cuts, 9), np.nextafter(cuts, -9), cuts + 1e-8])
    np.testing.assert_array_equal(tree.predict(near[:, None]), fitted.predict(near[:, None]))


def test_a_converted_classifier_predicts_its_class(data):
    X, y = data
    fitted = DecisionTreeClassifier(max_depth=4).fit(X, 2 * np.digitize(y, [-1, 1]))
    np.testing.assert_array_equal(Tree.from_sklearn(fitted).predict(X), fitted.predict(X))


@pytest.mark.parametrize("kind", [RandomForestRegressor, ExtraTreesRegressor])
def test_a_converted_forest_agrees_over_several_chunks(data, kind):
    fitted = kind(n_estimators=10, random_state=0).fit(*data)
    new = np.asfortranarray(np.random.default_rng(1).normal(size=(5000, 3)))
    forest = Forest.from_sklearn(fitted)
    np.testing.assert_allclose(forest.predict(new), fitted.predict(new), atol=1e-12)
    assert forest.predict(new[:0]).shape == (0,)


def test_a_forest_of_classifiers_is_refused(data):
    X, y = data
    with pytest.raises(ValueError, match="classifier"):
        Forest.from_sklearn(RandomForestClassifier(n_estimators=2).fit(X, y > 0))


@pytest.mark.parametrize(
    "change",
    [
        {"left": [0, -1, -1]},
        {"left": [2, -1, -1]},
        {"right": [3, -1, -1]},
        {"right": [-1, -1, -1]},
        {"feature": [1, 0, -1], "left": [1, 1, -1], "right": [2, 2, -1]},
        {"feature": [1, -2, -1]},
        {"feature": [1.5, -1, -1]},
        {"threshold": [np.nan, 0, 0]},
        {"value": [0, np.inf, 0]},
        {"value": [0, 1]},
        {"value": [[0, 1, 2]]},
        {"value": ["a", "b", "c"]},
        {name: np.array([], dtype=int) for name in STUMP},
    ],
)
def test_arrays_that_form_no_tree_are_refused(change):
    with pytest.raises(ValueError, match="tree"):
        Tree(**STUMP | change)
    with pytest.raises(ValueError, match="tree"):
        Forest(**STUMP | change, roots=[0])


@pytest.mark.parametrize("roots", [[1], [0, 0], [-1], [[0]], np.array([], dtype=int)])
def test_wrong_roots_are_refused(roots):
    with pytest.raises(ValueError, match="root"):
        Forest(**STUMP, roots=roots)


def test_too_few_columns_are_refused():
    with pytest.raises(ValueError, match="reads 2 columns"):
        Tree(**STUMP).predict(np.zeros((4, 1)))

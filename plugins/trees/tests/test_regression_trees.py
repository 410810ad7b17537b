import numpy as np
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from odtr_core import ODTRError
from odtr_trees.cart import CART
from odtr_trees.forest import RandomForest

LEARNERS = [CART(), RandomForest(n_estimators=10, random_state=0)]
LIMITS = {"min_samples_split": 20, "min_samples_leaf": 7, "random_state": 0}


def draw(rows, columns=4, seed=0):
    random = np.random.default_rng(seed)
    X = random.integers(-400, 400, size=(rows, columns)) / 256  # Exact in float32, with ties.
    truth = np.sin(2 * X[:, 0]) + (X[:, 1] > 0) * X[:, 2]
    return X, truth + random.normal(size=rows), random.uniform(0.2, 1.8, rows), truth


@pytest.mark.parametrize("cp", [0, 0.003, 0.01, 0.05])
@pytest.mark.parametrize("max_depth", [2, 30])
def test_a_weighted_tree_agrees_with_cost_complexity_pruning_in_scikit_learn(cp, max_depth):
    X, y, weights, _ = draw(600)
    alpha = cp * float(np.cov(y, aweights=weights, ddof=0))
    peer = DecisionTreeRegressor(ccp_alpha=alpha, max_depth=max_depth, **LIMITS).fit(X, y, weights)
    fitted = CART(cp, max_depth=max_depth).fit(X, y, weights)
    np.testing.assert_allclose(fitted.predict(X), peer.predict(X))
    assert fitted.tree_form().threshold[0] == peer.tree_.threshold[0]


@pytest.mark.parametrize("cp", [0, 0.01, 0.03])
def test_a_binary_tree_is_split_by_gini_and_pruned_by_misclassification(cp):
    X, y, weights, _ = draw(600)
    y = 1.0 * (y > 0.3)
    grown = DecisionTreeClassifier(**LIMITS).fit(X, y, weights)
    nodes, members = grown.tree_, grown.decision_path(X).toarray().T.astype(bool)

    def risk(rows):
        return min(weights[rows] @ y[rows], weights[rows] @ (1 - y[rows]))

    def leaves(node):
        if nodes.children_left[node] >= 0:
            below = leaves(nodes.children_left[node]) + leaves(nodes.children_right[node])
            saved = risk(members[node]) - sum(map(risk, below))
            if saved / (len(below) - 1) > cp * risk(members[0]) + 1e-9:
                return below
        return [members[node]]

    expected = sum(rows * np.average(y[rows], weights=weights[rows]) for rows in leaves(0))
    np.testing.assert_allclose(CART(cp).fit(X, y, weights).predict(X), expected)


def test_a_cut_parts_neighbouring_floats():
    low = np.nextafter(1.0, 2)
    X, y = np.repeat([low, np.nextafter(low, 2)], 10)[:, None], np.repeat([3.0, 5.0], 10)
    np.testing.assert_array_equal(CART().fit(X, y).predict(X), y)


def test_the_forest_agrees_with_scikit_learn_up_to_its_randomness():
    X, y, _, _ = draw(800)
    settings = {"n_estimators": 200, "min_samples_leaf": 10, "max_features": 0.5}
    own, peer, other_peer = (
        learner(random_state=seed, **settings).fit(X[:400], y[:400]).predict(X[400:])
        for seed, learner in enumerate([RandomForest, *[RandomForestRegressor] * 2])
    )
    assert np.std(own - peer) < 1.5 * np.std(other_peer - peer)


def test_the_forest_gives_each_group_its_weighted_mean():
    group, y = np.arange(400) // 200, 1.0 * (np.arange(400) % 2)
    fitted = RandomForest(50, random_state=0).fit(1.0 * group[:, None], y, 1 + 8 * (y == group))
    assert fitted.predict(np.array([[0.0], [1.0]])) == pytest.approx([0.1, 0.9], abs=0.01)


def test_trees_on_few_rows_each_still_learn_from_all():
    X, y, _, truth = draw(5000)
    fitted = RandomForest(50, max_rows=500, random_state=0).fit(X, y)
    assert np.mean((fitted.predict(X) - truth) ** 2) < 0.25 * truth.var()


@pytest.mark.parametrize("learner", LEARNERS)
def test_rows_without_weight_change_nothing(learner):
    X, y, weights, _ = draw(300)
    weights[:100] = 0
    expected = clone(learner).fit(X[100:], y[100:], weights[100:]).predict(X)
    np.testing.assert_array_equal(clone(learner).fit(X, y, weights).predict(X), expected)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_fit_follows_the_units_and_the_sign(learner):
    X, y, _, _ = draw(300)
    other = X * [2.0**-40, 2.0**30, 1, 1] + [0, 0, 2.0**30, 0]
    predicted = clone(learner).fit(other, -1e-9 * y).predict(other)
    np.testing.assert_allclose(-1e9 * predicted, clone(learner).fit(X, y).predict(X), atol=1e-9)


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("rows", [1, 2, 5, 200])
@pytest.mark.parametrize("cut", [0, 9], ids=["separated", "constant"])
def test_degenerate_data_give_probabilities(learner, rows, cut):
    X, _, _, _ = draw(rows, 6)
    X = np.column_stack([X, X[:, 0], np.full(rows, 0.1)])
    y = 1.0 * (X[:, 0] > cut)
    predicted = clone(learner).fit(X, y).predict(X)
    assert ((predicted >= 0) & (predicted <= 1)).all()
    assert rows < 200 or np.mean((predicted > 0.5) == y) > 0.97


@pytest.mark.parametrize(
    "learner",
    [CART(cp=-1), CART(max_depth=1.5), RandomForest(0), RandomForest(max_features="sqrt")],
)
def test_bad_settings_are_refused(learner):
    with pytest.raises(ODTRError, match="must be"):
        learner.check_settings()

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, Sample
from odtr_trees import policy_tree
from odtr_trees.policy_tree import PolicyTree


def sample_of(X, scores, weights=None):
    rows, arms = scores.shape
    return Sample(
        X=X,
        feature_names=tuple(map(str, range(X.shape[1]))),
        treatment=np.zeros(rows, int),
        outcome=scores[:, 0],
        propensity=np.full((rows, arms), 1 / arms),
        q=scores,
        scores=scores,
        weights=np.ones(rows) if weights is None else weights,
    )


def earned(rule, X, rewards):
    return rewards[np.arange(len(X)), rule.predict(X)].sum()


def by_brute_force(X, rewards, depth, least):
    best = rewards.sum(axis=0).max()
    for x in X.T if depth else []:
        for cut in np.unique(x):
            sides = [x <= cut, x > cut]
            if min(side.sum() for side in sides) >= least:
                below = [by_brute_force(X[s], rewards[s], depth - 1, least) for s in sides]
                best = max(best, sum(below))
    return best


@pytest.mark.parametrize(("depth", "expected"), [(1, 11.12364483), (2, 11.21928273)])
def test_the_mean_score_agrees_with_r(depth, expected):
    table = pd.read_csv(Path(__file__).parent / "reference" / "sample.csv")
    X, q = table[["W1", "W2", "W3"]].to_numpy(), table[["Q0_continuous", "Q1_continuous"]].values
    inverse = np.column_stack([(1 - table.A) / (1 - table.g1), table.A / table.g1])
    scores = q + inverse * (table[["Y_continuous"]].to_numpy() - q)
    rule = PolicyTree(depth, min_samples_leaf=1).fit(sample_of(X, scores))
    assert earned(rule, X, scores) / len(X) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("arms", [2, 4])
@pytest.mark.parametrize(("depth", "least"), [(1, 6), (2, 1), (2, 3), (2, 8), (2, 20)])
@pytest.mark.parametrize("seed", range(4))
def test_no_weighted_tree_earns_more(arms, depth, least, seed):
    random = np.random.default_rng(seed)
    X = np.column_stack([random.normal(size=36), *(random.integers(n, size=36) for n in (1, 3, 9))])
    scores, weights = random.normal(size=(36, arms)), random.uniform(0.1, 2, 36)
    rule = PolicyTree(depth, least).fit(sample_of(X, scores, weights))
    rewards = scores * weights[:, None]
    assert earned(rule, X, rewards) == pytest.approx(by_brute_force(X, rewards, depth, least))


def test_the_binned_search_is_exact_among_the_quantiles():
    random = np.random.default_rng(0)
    X, scores = random.normal(size=(400, 3)), random.normal(size=(400, 3))
    eighths = X.argsort(axis=0).argsort(axis=0) // 50
    rule = PolicyTree(max_bins=8).fit(sample_of(X, scores))
    assert earned(rule, X, scores) == pytest.approx(by_brute_force(eighths, scores, 2, 10))


def test_large_data_are_binned_and_still_give_the_subgroup(monkeypatch):
    monkeypatch.setattr(policy_tree, "_MOST_EXACT_WORK", 1000)
    X = np.random.default_rng(0).normal(size=(5000, 3))
    X[:, 1] = np.where(X[:, 1] < -2, X[:, 1], 0)  # Nearly all rows share the top value.
    best = (X[:, 0] > 0.3) & (X[:, 1] == 0)
    rule = PolicyTree().fit(sample_of(X, np.eye(2)[1 * best]))
    assert 0.98 < np.mean(rule.predict(X) == best) < 1


def test_a_tie_goes_to_control_and_to_the_smaller_tree():
    X = np.random.default_rng(0).normal(size=(100, 3))
    assert PolicyTree().fit(sample_of(X, np.ones((100, 3)))).tree_form().value.tolist() == [0]
    tree = PolicyTree().fit(sample_of(X, 0.1 * np.eye(2)[1 * (X[:, 2] > 0)])).tree_form()
    assert tree.feature.tolist() == [2, -1, -1]
    assert X[X[:, 2] <= 0, 2].max() < tree.threshold[0] < X[X[:, 2] > 0, 2].min()


def test_rows_without_weight_do_not_fill_a_leaf():
    X, scores = np.arange(30.0)[:, None], np.eye(2)[1 * (np.arange(30) < 10)]
    weights = 1.0 * ((X[:, 0] == 0) | (X[:, 0] >= 10))
    assert not PolicyTree().fit(sample_of(X, scores, weights)).predict(X).any()


@pytest.mark.parametrize("settings", [{"depth": 3}, {"min_samples_leaf": 0}, {"max_bins": 1}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ODTRError, match="must be"):
        PolicyTree(**settings).check_settings()

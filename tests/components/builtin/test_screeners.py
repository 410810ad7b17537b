import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LassoCV, lars_path
from sklearn.model_selection import PredefinedSplit
from sklearn.preprocessing import scale

from odtr_core import cluster_folds
from odtr_core.components.builtin.screeners import Correlation, ForestImportance, Lasso


def kept(screener, *data, **more):
    return np.flatnonzero(screener.fit(*data, **more).get_support()).tolist()


def draw(seed, rows=200, columns=25):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, columns))
    return X * rng.uniform(0.01, 100, columns), X[:, :4] @ [1, 0.6, 0.35, 0.2] + rng.normal(
        size=rows
    )


@pytest.mark.parametrize("seed", range(5))
def test_correlation_agrees_with_pearsons_test(seed):
    X, y = draw(seed)
    p_values = np.array([stats.pearsonr(column, y).pvalue for column in X.T])
    assert kept(Correlation(), X, y) == np.flatnonzero(p_values <= 0.1).tolist()
    assert kept(Correlation(keep=6), X, y) == sorted(np.argsort(p_values)[:6])


def test_a_category_is_tested_as_by_an_analysis_of_variance():
    rng = np.random.default_rng(0)
    strong, level = rng.normal(size=200), rng.integers(5, size=200)
    X, y = np.column_stack([strong, np.eye(5)[level]]), strong + rng.normal(size=200)
    p_value = stats.f_oneway(*(y[level == each] for each in range(5))).pvalue
    covariate_of = np.array([0, 1, 1, 1, 1, 1])
    assert len(kept(Correlation(p_value=p_value * 1.001), X, y, covariate_of=covariate_of)) == 6
    assert len(kept(Correlation(p_value=p_value * 0.999), X, y, covariate_of=covariate_of)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_the_lasso_agrees_with_scikit_learns(seed):
    X, y = draw(seed)
    folds = PredefinedSplit(cluster_folds(np.arange(200), 5, np.random.default_rng(1)))
    penalties = np.abs(scale(X).T @ scale(y)).max() / 200 * np.geomspace(1, 0.01, 40)
    theirs = LassoCV(alphas=penalties, cv=folds).fit(scale(X), scale(y))
    assert kept(Lasso(random_state=1), X, y) == np.flatnonzero(theirs.coef_).tolist()
    entering = lars_path(scale(X), scale(y), method="lasso")[1]
    assert kept(Lasso(keep=3), X, y) == sorted(entering[:3])


def test_the_lasso_holds_out_whole_clusters():
    X, y = draw(0, rows=60, columns=40)
    clusters = np.arange(60).repeat(8)
    copies = X[clusters], y[clusters]
    assert len(kept(Lasso(random_state=0), *copies, clusters=clusters)) < 20
    assert len(kept(Lasso(random_state=0), *copies)) > 30


def test_the_forest_finds_a_curve_and_a_binary_covariate_among_continuous_noise():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(2, size=500), rng.normal(size=(500, 20))])
    y = 0.7 * X[:, 0] + X[:, 1] ** 2 + rng.normal(size=500)
    assert kept(ForestImportance(keep=2, random_state=0), X, y) == [0, 1]


@pytest.mark.parametrize(
    "screener", [Correlation(), Lasso(), Lasso(3), ForestImportance(3)], ids=str
)
def test_awkward_data_leave_at_least_one_covariate(screener):
    X, y = draw(0, rows=12, columns=40)
    X[:, 5], X[:, 6] = 7.0, X[:, 0]
    for data in [(X, y), (X, 0 * y), (0 * X, y), (X[:2], y[:2])]:
        assert kept(screener, *data)
    assert kept(screener, X, y, clusters=np.zeros(12, dtype=int))
    assert 5 not in kept(screener, X, y)

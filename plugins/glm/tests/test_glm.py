import numpy as np
import pytest
from scipy.special import expit
from sklearn import linear_model
from sklearn.base import clone
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from odtr_core import ODTRError
from odtr_glm import elastic_net, glm
from odtr_glm.elastic_net import ElasticNet
from odtr_glm.glm import GLM, InteractionGLM

LEARNERS = [GLM(), InteractionGLM(), ElasticNet(random_state=0)]


def draw(rows, columns, binary=False, slope=1.0):
    random = np.random.default_rng(0)
    X = random.normal(size=(rows, columns))
    score = slope * (X[:, 0] - X[:, 1])
    truth = expit(score) if binary else score
    y = 1.0 * (random.random(rows) < truth) if binary else truth + random.normal(size=rows)
    return X, y, random.uniform(0.2, 1.8, rows), truth


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("learner", "degree"), [(GLM, 1), (InteractionGLM, 2)])
@pytest.mark.parametrize("cells", [500, 10**6], ids=["chunked", "whole"])
def test_a_weighted_fit_agrees_with_scikit_learn(learner, degree, binary, cells, monkeypatch):
    monkeypatch.setattr(glm, "_CELLS_AT_ONCE", cells)
    X, y, weights, _ = draw(300, 4, binary)
    terms = PolynomialFeatures(degree, interaction_only=True, include_bias=False).fit_transform(X)
    if binary:
        # Huge weights drown the penalty, whose parameter differs between versions.
        peer = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-10)
        expected = peer.fit(terms, y, 1e12 * weights).predict_proba(terms)[:, 1]
    else:
        expected = linear_model.LinearRegression().fit(terms, y, weights).predict(terms)
    np.testing.assert_allclose(learner().fit(X, y, weights).predict(X), expected, atol=1e-6)


def test_a_full_one_hot_coding_gives_the_group_means():
    X, y, _, _ = draw(300, 2)
    group = np.digitize(X[:, 0], [-1, 1])
    predicted = GLM().fit(np.eye(3)[group], y).predict(np.eye(3))
    np.testing.assert_allclose(predicted, [y[group == g].mean() for g in range(3)], atol=1e-8)


def test_too_many_pairs_are_refused():
    with pytest.raises(ODTRError, match="at most 62 columns"):
        InteractionGLM().fit(*draw(10, 63)[:2])


@pytest.mark.parametrize("l1_ratio", [0.5, 1])
@pytest.mark.parametrize("shape", [(200, 8), (40, 80)])
def test_the_linear_net_agrees_with_scikit_learn(l1_ratio, shape):
    X, y, weights, _ = draw(*shape)
    scaled = StandardScaler().fit(X, sample_weight=weights).transform(X)
    spread = np.sqrt(np.cov(y, aweights=weights, ddof=0))
    peer = linear_model.ElasticNet(alpha=0.05, l1_ratio=l1_ratio, tol=1e-12, max_iter=10**5)
    expected = spread * peer.fit(scaled, y / spread, weights).predict(scaled)
    fitted = ElasticNet(0.05, l1_ratio).fit(X, y, weights)
    np.testing.assert_allclose(fitted.predict(X), expected, atol=1e-4)


@pytest.mark.parametrize("penalty", [None, 0.02])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
def test_the_net_meets_its_conditions_for_a_minimum(penalty, binary, l1_ratio):
    X, y, weights, _ = draw(300, 12, binary)
    shares = weights / weights.sum()
    X = StandardScaler().fit(X, sample_weight=weights).transform(X)
    y = y if binary else y / np.sqrt(np.cov(y, aweights=weights, ddof=0))
    fitted = ElasticNet(penalty, l1_ratio, arm_columns=1, random_state=0).fit(X, y, weights)
    residual = shares * (y - fitted.predict(X))
    penalties = fitted.penalty_ * (np.arange(12) < 11)
    pull = residual @ X - penalties * (1 - l1_ratio) * fitted.coef_
    bound, used = penalties * l1_ratio, fitted.coef_ != 0
    assert residual.sum() == pytest.approx(0, abs=1e-6)
    np.testing.assert_allclose(pull[used], (bound * np.sign(fitted.coef_))[used], atol=1e-6)
    assert (np.abs(pull) <= bound + 1e-6).all()


@pytest.mark.parametrize(("binary", "slope"), [(False, 0.5), (True, 1), (True, 4)])
def test_the_tuned_penalty_is_nearly_the_best_in_hindsight(binary, slope):
    X, y, _, truth = draw(3000, 60, binary, slope)

    def error(penalty):
        fitted = ElasticNet(penalty, random_state=0).fit(X[:600], y[:600])
        return np.mean((fitted.predict(X[600:]) - truth[600:]) ** 2)

    assert error(None) < 1.5 * min(map(error, np.logspace(-3, -0.5, 15)))


def test_very_wide_data_keep_their_strongest_columns(monkeypatch):
    monkeypatch.setattr(elastic_net, "_MOST_COLUMNS", 3)
    X, y, _, _ = draw(200, 30)
    fitted = ElasticNet(0.01, arm_columns=1).fit(X, y)
    assert np.flatnonzero(fitted.coef_).tolist() == [0, 1, 29]


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_fit_follows_the_units_and_the_sign(learner):
    X, y, _, _ = draw(200, 3)
    other = X * [1e-9, 1e6, 1] + [0, 0, 1e6]
    predicted = clone(learner).fit(other, -1e-9 * y).predict(other)
    np.testing.assert_allclose(-1e9 * predicted, clone(learner).fit(X, y).predict(X), atol=1e-6)


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("rows", [1, 2, 5, 200])
@pytest.mark.parametrize("cut", [0, 2, 9], ids=["balanced", "rare", "constant"])
def test_separated_and_collinear_data_give_probabilities(learner, rows, cut):
    X, _, _, _ = draw(rows, 6)
    X = np.column_stack([X, X[:, 0], np.full(rows, 0.1)])
    y = 1.0 * (X[:, 0] > cut)
    predicted = clone(learner).fit(X, y).predict(X)
    assert ((predicted >= 0) & (predicted <= 1)).all()
    assert rows < 200 or np.mean((predicted > 0.5) == y) > 0.97


@pytest.mark.parametrize("learner", LEARNERS)
def test_events_only_in_rows_without_weight_are_no_events(learner):
    X, y, _, _ = draw(100, 3, binary=True)
    fitted = clone(learner).fit(X, y, 1 - y)
    assert fitted.intercept_ == 0
    assert not fitted.predict(X).any()


@pytest.mark.parametrize("learner", [GLM(), ElasticNet(random_state=0)])
def test_the_linear_form_is_the_prediction(learner):
    X, y, _, _ = draw(100, 3)
    fitted = clone(learner).fit(5 * X + 2, y)
    intercept, coefficients = fitted.linear_form()
    np.testing.assert_allclose(intercept + X @ coefficients, fitted.predict(X))
    assert clone(learner).fit(X, 1.0 * (y > 0)).linear_form() is None


@pytest.mark.parametrize("settings", [{"penalty": 0}, {"penalty": "a"}, {"l1_ratio": 2}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ODTRError, match="must be"):
        ElasticNet(**settings).check_settings()

import numpy as np
import pytest
from sklearn import linear_model
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler

from odtr_core import ODTRError
from odtr_core.components.builtin.regressions import ExtraTrees, Mean, Ridge

LEARNERS = [Mean(), Ridge(), ExtraTrees(n_estimators=10, random_state=0)]


def linear(rows, columns, slope=1.0):
    random = np.random.default_rng(0)
    X = random.normal(size=(rows, columns))
    return X, slope * X[:, 0] + random.normal(size=rows), random.uniform(0.2, 1.8, rows)


@pytest.mark.parametrize("shape", [(200, 5), (20, 50)])
def test_ridge_with_a_given_penalty_agrees_with_scikit_learn(shape):
    X, y, weights = linear(*shape)
    scaled = StandardScaler().fit(X, sample_weight=weights).transform(X)
    expected = linear_model.Ridge(alpha=0.3 * weights.sum()).fit(scaled, y, weights)
    intercept, coefficients = Ridge(penalty=0.3).fit(X, y, weights).linear_form()
    np.testing.assert_allclose(intercept + X @ coefficients, expected.predict(scaled), atol=1e-9)


def test_ridge_tunes_its_penalty_as_leave_one_out_does():
    X, y, _ = linear(300, 40, slope=0.7)
    scaled = StandardScaler().fit_transform(X)
    expected = linear_model.RidgeCV(alphas=np.logspace(0, 5, 60)).fit(scaled, y).alpha_ / 300
    assert Ridge().fit(X, y).penalty_ == pytest.approx(expected, rel=0.3)


def test_ridge_does_not_interpolate_noise_with_more_columns_than_rows():
    X, y, _ = linear(50, 100, slope=0)
    assert Ridge().fit(X, y).predict(X).std() < 0.7 * y.std()


def test_extra_trees_find_a_step_in_heavy_noise():
    X, noise, _ = linear(1000, 5, slope=0)
    truth = np.sign(X[:, 0])
    predicted = ExtraTrees(random_state=0).fit(X, truth + 3 * noise).predict(X)
    assert np.mean(np.sign(predicted) == truth) > 0.85


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_fit_follows_the_units_and_the_sign(learner):
    X, y, _ = linear(200, 3)
    other = X * [1e-9, 1e6, 1] + [0, 0, 1e8]
    expected = clone(learner).fit(X, y).predict(X)
    predicted = clone(learner).fit(other, -1e-9 * y).predict(other)
    np.testing.assert_allclose(-1e9 * predicted, expected, atol=1e-5)


@pytest.mark.parametrize("learner", LEARNERS)
def test_weights_decide_between_conflicting_rows(learner):
    X, y = np.zeros((400, 1)), np.tile([0.0, 1.0], 200)
    fitted = clone(learner).fit(X, y, sample_weight=0.2 + 1.6 * y)
    assert fitted.predict(X) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("rows", [1, 2, 5, 100])
def test_awkward_columns_and_few_rows_give_probabilities(learner, rows):
    X, _, _ = linear(rows, 8)
    X = np.column_stack([X, X[:, 0], np.full(rows, 0.1)])
    predicted = clone(learner).fit(X, 1.0 * (X[:, 0] > 0)).predict(10 * X)
    assert ((predicted >= 0) & (predicted <= 1)).all()


@pytest.mark.parametrize(
    "learner",
    [Ridge(0), Ridge("a"), ExtraTrees(0), ExtraTrees(min_samples_leaf=0.5), ExtraTrees(1, 1, 3)],
)
def test_bad_settings_are_refused(learner):
    with pytest.raises(ODTRError, match="must be"):
        learner.check_settings()

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, xlogy

from odtr_core import ODTRError, as_regression
from odtr_neural.nnet import NNet

UNPENALISED = {"size": 2, "decay": 0, "max_iter": 500, "cross_entropy": False}


def draw(rows, columns=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, columns))
    truth = 3 * expit(2 * X[:, 0] - X[:, 1]) - 2 * expit(2 * X[:, 1] + 1)
    binary = (rng.random(rows) < expit(2 * truth)).astype(float)
    return X, truth, truth + 0.5 * rng.normal(size=rows), binary


@pytest.mark.parametrize(("binary", "cross_entropy"), [(False, False), (True, False), (True, True)])
def test_the_fit_is_a_minimum_of_the_stated_objective(binary, cross_entropy):
    X, _, continuous, events = draw(150)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    y = events if binary else (continuous - continuous.mean()) / continuous.std()
    weights = np.tile([0.5, 1.5], 75)
    model = NNet(size=2, decay=0.1, cross_entropy=cross_entropy, random_state=0).fit(X, y, weights)

    def objective(at):
        fitted = expit(X @ at[:6].reshape(3, 2) + at[6:8]) @ at[8:10] + at[10]
        fitted = expit(fitted) if binary else fitted
        losses = (y - fitted) ** 2
        if cross_entropy:
            losses = -2 * (xlogy(y, fitted) + xlogy(1 - y, 1 - fitted))
        return weights @ losses + 0.1 * at[:10] @ at[:10]

    layers = [model.hidden_biases_, model.output_weights_, [model.output_bias_]]
    found = np.concatenate([model.hidden_weights_.ravel(), *layers])
    assert minimize(objective, found).fun == pytest.approx(objective(found), rel=1e-6)


def test_without_decay_it_recovers_a_network_of_its_own_size():
    X, truth, _, _ = draw(500)
    fits = [NNet(**UNPENALISED, random_state=seed).fit(X, truth).predict(X) for seed in range(9)]
    assert np.median(np.mean((fits - truth) ** 2, axis=1)) < 1e-5


@pytest.mark.parametrize("columns", [3, 40])  # The wider one is trained with limited memory.
def test_the_defaults_learn_a_smooth_mean(columns):
    X, _, y, _ = draw(1000, columns)
    X_new, truth, _, _ = draw(1000, columns, seed=1)
    assert np.mean((NNet(random_state=0).fit(X, y).predict(X_new) - truth) ** 2) < 0.1 * truth.var()


def test_the_defaults_learn_probabilities():
    X, truth, _, y = draw(1000)
    assert np.abs(NNet(random_state=0).fit(X, y).predict(X) - expit(2 * truth)).mean() < 0.05


def test_the_defaults_fit_little_of_pure_noise():
    rng = np.random.default_rng(0)
    model = NNet(random_state=0).fit(rng.normal(size=(300, 5)), rng.normal(size=300))
    assert np.mean(model.predict(rng.normal(size=(1000, 5))) ** 2) < 0.05


def test_units_direction_and_constant_columns_do_not_change_even_an_unpenalised_fit():
    X, _, y, events = draw(200)
    other = np.column_stack([1000 + X * [1e-2, 1, 1e4], np.full(200, 0.1)])

    def fitted(X, y):
        return NNet(**UNPENALISED, random_state=0).fit(X, y).predict(X)

    assert fitted(other, 7 - 100 * y) == pytest.approx(7 - 100 * fitted(X, y), abs=1e-4)
    assert fitted(other, 1 - events) == pytest.approx(1 - fitted(X, events), abs=1e-6)


def test_a_subsample_bounds_the_rows_that_are_used():
    X, truth, y, _ = draw(5000)
    errors = [
        np.mean((NNet(max_rows=most, random_state=0).fit(X, y).predict(X) - truth) ** 2)
        for most in (100, 5000)
    ]
    assert 3 * errors[1] < errors[0] < truth.var() / 2


@pytest.mark.parametrize("settings", [{}, UNPENALISED])
@pytest.mark.parametrize(("rows", "columns"), [(2, 1), (5, 120), (200, 3)])
@pytest.mark.parametrize("outcome", ["constant", "one event", "separated", "continuous"])
@pytest.mark.parametrize("spread", [0, 1])
def test_degenerate_data_give_about_the_mean(settings, rows, columns, outcome, spread):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    y = {
        "constant": np.ones(rows),
        "one event": np.eye(rows)[0],
        "separated": (X[:, 0] > 0).astype(float),
        "continuous": rng.random(rows),
    }[outcome]
    fitted = NNet(**settings, random_state=0).fit(spread * X, y).predict(spread * X)
    assert fitted.mean() == pytest.approx(y.mean(), abs=0.05)


def test_predicting_does_not_import_numba():
    X, _, y, _ = draw(50)
    model = as_regression("nnet").fitted(X, y).estimator
    code = (
        "import pickle, sys; model, X = pickle.load(sys.stdin.buffer); model.predict(X);"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps((model, X)), check=True)


@pytest.mark.parametrize(
    "settings", [{"size": 0}, {"decay": -1}, {"max_iter": 2.5}, {"cross_entropy": "no"}]
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ODTRError, match=next(iter(settings))):
        NNet(**settings).check_settings()

import numpy as np
import pytest
from scipy.optimize import approx_fprime, linprog
from scipy.spatial.distance import cdist

from odtr_core import ODTRError
from odtr_kernel import gaussian_process
from odtr_kernel.evidence import JITTER, Evidence
from odtr_kernel.gaussian_process import GaussianProcess


def error(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2))


def small_problem(arms):
    rng = np.random.default_rng(0)
    X, points = rng.normal(size=(40, 3)), rng.normal(size=(6, 3))
    codes = np.vstack([np.ones(40), rng.normal(size=(arms - 1, 40))])
    settings = rng.normal(-0.5, 0.5, size=(min(arms, 2), 6))
    return Evidence(X, codes, rng.normal(size=40), points), settings


@pytest.mark.parametrize("arms", [1, 2, 3])
def test_the_loss_is_that_of_the_full_covariance_matrix(arms):
    evidence, settings = small_problem(arms)
    X, y, covariance = evidence.X, evidence.y, np.eye(40)
    for at, code in enumerate(evidence.codes):
        constant, linear, curved, *stretch = np.exp(settings[min(at, 1)])
        points = evidence.points * stretch
        across = np.exp(-cdist(X * stretch, points, "sqeuclidean") / 2)
        among = np.exp(-cdist(points, points, "sqeuclidean") / 2) + JITTER * np.eye(6)
        kernel = constant**2 + linear**2 * X @ X.T / 3
        kernel += curved**2 * across @ np.linalg.solve(among, across.T)
        covariance += np.outer(code, code) * kernel
    noise = y @ np.linalg.solve(covariance, y) / 40
    expected = np.linalg.slogdet(noise * covariance)[1] / 2
    assert evidence.loss(settings)[0] == pytest.approx(expected)


@pytest.mark.parametrize("arms", [1, 2, 3])
def test_the_gradient_agrees_with_finite_differences(arms):
    evidence, settings = small_problem(arms)
    slopes = approx_fprime(
        settings.ravel(), lambda flat: evidence.loss(flat.reshape(settings.shape))[0], 1e-6
    )
    assert evidence.loss(settings)[1].ravel() == pytest.approx(slopes, abs=1e-4)


def test_irrelevant_covariates_get_long_length_scales():
    rng = np.random.default_rng(1)
    X, new = rng.normal(size=(2, 600, 8))
    y = np.sin(2 * X[:, 0]) + 0.5 * rng.normal(size=600)
    model = GaussianProcess(random_state=0).fit(X, y)
    assert model.stretches_[0, 0] > 5 * model.stretches_[0, 1:].max()
    assert error(model.predict(new), np.sin(2 * new[:, 0])) < 0.2


def test_each_arm_gets_its_own_effect_with_its_own_length_scales():
    rng = np.random.default_rng(2)
    X, arm = rng.normal(size=(900, 4)), rng.integers(3, size=900)
    effects = np.column_stack([np.zeros(900), np.abs(X[:, 1]), -X[:, 1]])
    y = 2 * np.sin(2 * X[:, 0]) + effects[np.arange(900), arm] + 0.5 * rng.normal(size=900)
    model = GaussianProcess(arm_columns=2, random_state=0)
    model.fit(np.hstack([X, np.eye(3)[arm, 1:]]), y)
    q = np.column_stack([model.predict(np.hstack([X, np.eye(3)[[a] * 900, 1:]])) for a in range(3)])
    assert error(q - q[:, :1], effects) < 0.2
    assert model.stretches_.argmax(axis=1).tolist() == [0, 1]


def test_weights_say_whose_mean_is_fitted():
    rng = np.random.default_rng(3)
    X, is_heavy = rng.normal(size=(1000, 2)), rng.random(1000) < 0.5
    y = np.where(is_heavy, X[:, 0], -X[:, 0])
    model = GaussianProcess(random_state=0).fit(X, y, np.where(is_heavy, 9.0, 1.0))
    assert error(model.predict(X), 0.8 * X[:, 0]) < 0.15


def test_a_curve_is_found_among_more_columns_than_rows():
    rng = np.random.default_rng(4)
    X, new = rng.normal(size=(2, 300, 400))
    y = X[:, 7] + X[:, 300] ** 2 + 0.5 * rng.normal(size=300)
    model = GaussianProcess(random_state=0).fit(X, y)
    assert error(model.predict(new), new[:, 7] + new[:, 300] ** 2) < 0.5


def test_rows_beyond_the_tuning_subsample_still_sharpen_the_fit(monkeypatch):
    monkeypatch.setattr(gaussian_process, "TUNING_ROWS", 300)
    rng = np.random.default_rng(5)
    X = rng.normal(size=(20_000, 2))
    model = GaussianProcess(random_state=0).fit(X, np.tanh(X[:, 0]) + rng.normal(size=20_000))
    # Even one free coefficient from 300 rows would have an error of 0.058.
    assert error(model.predict(X), np.tanh(X[:, 0])) < 0.05


def test_the_fitted_points_are_nobodys_covariates():
    X = np.random.default_rng(6).normal(size=(30, 5))
    model = GaussianProcess(random_state=0).fit(X, X[:, 0])
    assert cdist(model.points_ * model.scale_ + model.center_, X).min() > 0.1


@pytest.mark.parametrize("settings", [{"rank": 0}, {"rank": 2.5}, {"arm_columns": -1}])
def test_impossible_settings_are_refused_by_name(settings):
    with pytest.raises(ODTRError, match=next(iter(settings))):
        GaussianProcess(**settings).check_settings()


@pytest.mark.parametrize(("rank", "two_valued"), [(59, False), (40, True)])
def test_rows_that_can_be_solved_for_are_declared(rank, two_valued):
    rng = np.random.default_rng(0)
    x = 1.0 * (rng.random(60) < 0.5) if two_valued else rng.normal(size=60)
    model = GaussianProcess(rank=rank, random_state=1).fit(x[:, None], rng.normal(size=60))

    replay = np.random.default_rng(model.random_state)
    order, mixing = replay.permutation(60), replay.standard_normal((rank, 60)) / np.sqrt(60)
    mixing = np.vstack([mixing, np.ones(60)])
    mixed = np.append(model.points_, 0) * model.scale_ + mixing.sum(axis=1) * model.center_
    bounds = (0, 1) if two_valued else (None, None)
    solved = linprog(np.zeros(60), A_eq=mixing, b_eq=mixed, bounds=bounds).x

    np.testing.assert_allclose(solved, x[order], atol=1e-6)
    assert model.stores_rows
    assert not GaussianProcess(random_state=1).fit(x[:, None], rng.normal(size=60)).stores_rows


def test_the_points_hold_no_row_of_a_tiny_study_or_of_someone_who_stands_out():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(200, 2)), np.arange(200) == 0])
    y = rng.normal(size=200)
    assert not GaussianProcess().fit(X[:8], y[:8]).stores_rows
    points = GaussianProcess(rank=50, random_state=1).fit(X, y).points_
    assert points[:, 2].std() < 0.2  # With that row among them, it is 1.

import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.svm import NuSVC, NuSVR

from odtr_core import ODTRError
from odtr_kernel.svm import SVM


def draw(rows, seed=0, offset=0.0):
    """Standardised covariates, the truth, a continuous outcome and a binary one."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 4))
    X = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
    truth = 2 * np.sin(1.5 * X[:, 0]) + X[:, 1] + offset
    return X, truth, truth + rng.normal(size=rows), (rng.random(rows) < expit(truth)).astype(float)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("nu", "cost"), [(0.5, 1), (0.1, 5), (0.9, 0.1)])
def test_regression_agrees_with_libsvm(nu, cost, weighted):
    X, _, y, _ = draw(300)
    y = (y - y.mean()) / y.std(ddof=1)
    weights = np.tile([0.5, 1.5], 150) if weighted else np.ones(300)
    # A weight is a number of copies.
    copies = (2 * weights).astype(int)
    libsvm = NuSVR(nu=nu, C=cost / 2, gamma=0.25, tol=1e-6)
    libsvm.fit(X.repeat(copies, axis=0), y.repeat(copies))
    fitted = SVM(nu=nu, cost=cost).fit(X, y, weights).predict(X)
    assert fitted == pytest.approx(libsvm.predict(X), abs=5e-3)


@pytest.mark.parametrize("nu", [0.5, 0.8])
def test_the_log_odds_are_a_line_in_the_decision_values_of_libsvm(nu):
    X, _, _, y = draw(300)
    decisions = NuSVC(nu=nu, gamma=0.25, tol=1e-6).fit(X, y).decision_function(X)
    log_odds = logit(SVM(nu=nu, random_state=0).fit(X, y).predict(X))
    slope, offset = np.polyfit(decisions, log_odds, 1)
    assert slope > 0
    assert (log_odds - offset) / slope == pytest.approx(decisions, abs=1e-2)


def test_probabilities_are_calibrated_on_new_rows():
    X, _, _, y = draw(1000)
    X_new, truth, _, _ = draw(4000, seed=1)
    fitted = SVM(nu=0.5, random_state=0).fit(X, y).predict(X_new)
    for group in np.array_split(np.argsort(fitted), 4):
        assert fitted[group].mean() == pytest.approx(expit(truth[group]).mean(), abs=0.06)


@pytest.mark.parametrize("columns", [1, 4, 30])
def test_the_probability_folds_find_nothing_in_noise(columns):
    # The folds start from the solution for all rows, which must leave no trace of their labels.
    spreads = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(300, columns)), rng.integers(2, size=300).astype(float)
        spreads.append(SVM(nu=0.5, random_state=seed).fit(X, y).predict(X).std())
    assert np.mean(spreads) < 0.06


@pytest.mark.parametrize("nu", [None, 0.5])
def test_a_rare_class_is_learned_where_libsvm_is_infeasible(nu):
    X, truth, _, y = draw(1500, offset=-4.5)
    assert y.mean() < 0.06
    fitted = SVM(nu=nu, random_state=0).fit(X, y).predict(X)
    assert fitted.mean() == pytest.approx(y.mean(), abs=0.01)
    assert np.corrcoef(fitted, expit(truth))[0, 1] > 0.3


def test_the_defaults_learn_a_smooth_mean_from_a_bounded_subsample():
    X, truth, y, _ = draw(20_000)
    model = SVM(max_rows=1000, random_state=0).fit(X, y)
    assert len(model.support_vectors_) <= 1000
    assert np.mean((model.predict(X) - truth) ** 2) < 0.2 * truth.var()


def test_units_direction_and_constant_columns_do_not_change_the_fit():
    X, _, y, events = draw(200)
    other = np.column_stack([1000 + X * [1e-2, 1, 1e4, 5], np.full(200, 0.1)])

    def fitted(X, y):
        return SVM(random_state=0).fit(X, y).predict(X)

    assert fitted(other, 7 - 100 * y) == pytest.approx(7 - 100 * fitted(X, y), abs=0.1)
    assert fitted(other, 1 - events) == pytest.approx(1 - fitted(X, events), abs=1e-2)


@pytest.mark.parametrize("settings", [{}, {"nu": 1, "cost": 1}])
@pytest.mark.parametrize(("rows", "columns"), [(2, 1), (4, 1), (6, 120), (200, 1)])
@pytest.mark.parametrize("outcome", ["constant", "one event", "two events", "continuous"])
@pytest.mark.parametrize("levels", [1, 2, 1000])
def test_degenerate_data_give_about_the_mean(settings, rows, columns, outcome, levels):
    rng = np.random.default_rng(0)
    X = rng.integers(levels, size=(rows, columns)).astype(float)
    y = {
        "constant": np.ones(rows),
        "one event": np.eye(rows)[0],
        "two events": np.eye(rows)[:2].sum(axis=0),
        "continuous": rng.random(rows),
    }[outcome]
    fitted = SVM(**settings, random_state=0).fit(X, y).predict(X)
    assert fitted.mean() == pytest.approx(y.mean(), abs=1 / np.sqrt(2 * rows))


@pytest.mark.parametrize(
    "settings", [{"nu": 1.5}, {"cost": 0}, {"gamma": "scale"}, {"max_rows": 10**6}]
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ODTRError, match=next(iter(settings))):
        SVM(**settings).check_settings()

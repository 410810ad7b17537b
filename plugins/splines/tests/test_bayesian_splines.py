import itertools

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import multivariate_normal

from odtr_core import ODTRError
from odtr_splines.bayesian import fitting, learner, noise
from odtr_splines.bayesian.averaging import average
from odtr_splines.bayesian.chain import VARIANCE_FLOOR, Draws, Rows, advance
from odtr_splines.bayesian.indices import SpikeAndSlab, find_indices
from odtr_splines.bayesian.learner import BayesianSplines
from odtr_splines.bayesian.prior import SIZES, adapted, arm_codes
from odtr_splines.bayesian.proposals import KNOTS
from odtr_splines.bayesian.sampling import knots_of
from odtr_splines.bayesian.terms import CODE, DEGREE, FACTORS, KNOT, SIZE, WIDTH, products


def error(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2))


def blips(X, arm, y, **settings):
    arms = np.eye(arm.max() + 1)[:, 1:]
    model = BayesianSplines(arm_columns=len(arms) - 1, random_state=0, **settings)
    model.fit(np.hstack([X, arms[arm]]), y)
    q = [model.predict(np.hstack([X, np.tile(each, (len(X), 1))])) for each in arms]
    return np.squeeze(q[1:] - q[0])


def run_chain(columns, codes, target, count, moves):
    rng = np.random.default_rng(0)
    terms = np.zeros((40, WIDTH), np.int64)
    terms[1, CODE] = 1
    prior = adapted(rng, terms[:0], 2, len(columns))
    prior = prior._replace(another_term=np.array([0.7, 0.5]), another_factor=0.4)
    shape = count, len(terms)
    normals = np.random.default_rng(1).standard_normal(shape)
    draws = Draws(np.zeros((*shape, WIDTH), np.int64), np.zeros(shape), np.zeros(shape), normals)
    rows = Rows(columns, *knots_of(columns), codes, target)
    basis, fitted = np.empty((len(terms), len(target))), np.zeros(len(target))
    advance(rng, terms, 2, 2, rows, prior, moves, basis, draws, fitted)
    return draws, prior


def test_without_data_the_chain_draws_from_its_prior():
    columns = np.random.default_rng(0).normal(size=(3, 4))
    draws, prior = run_chain(columns, np.zeros((4, 4)), np.zeros(4), count=8000, moves=100)
    free = draws.terms[draws.terms[..., DEGREE] > 0]
    effects = free[free[:, CODE] > 0]
    # The means of the two geometric distributions.
    assert (len(free) - len(effects)) / 8000 == pytest.approx(0.7 / 0.3, rel=0.1)
    assert len(effects) / 8000 == pytest.approx(1, rel=0.1)
    assert np.bincount(free[:, DEGREE])[1:] / len(free) == pytest.approx(
        [0.6, 0.24, 0.16], abs=0.02
    )
    sizes = np.bincount(effects[:, SIZE], minlength=len(SIZES)).cumsum() / len(effects)
    assert sizes == pytest.approx(prior.size_chances[1], abs=0.03)
    two_uniforms = np.sqrt(2 * ((KNOTS // 2 + 1) ** 2 - 1) / 12)
    assert free[:, FACTORS + KNOT].std() == pytest.approx(two_uniforms, rel=0.03)


def test_after_many_updates_the_coefficients_are_those_of_a_direct_solution():
    rng = np.random.default_rng(1)
    columns, arm = rng.normal(size=(4, 200)), rng.integers(2, size=200)
    columns[3] = np.sign(columns[3])
    y = np.sin(2 * columns[0]) + arm * columns[1] * (columns[3] > 0) + rng.normal(size=200)
    codes = np.ascontiguousarray(arm_codes(2)[:, arm])
    draws, _ = run_chain(columns, codes, y, count=1, moves=5000)

    def single(slot):
        one = Draws(*(part[:, slot : slot + 1] for part in draws))
        model = average([one], *knots_of(columns), arm_codes(2))
        product = products(columns, model.factors, model.terms)[0]
        if not one.terms[0, 0, DEGREE]:
            return product * model.codes[0, arm], 1
        return (product - product.mean()) * model.codes[0, arm], product.var() + VARIANCE_FLOOR

    held = np.flatnonzero(draws.coefficients[0])
    design, variances = map(np.array, zip(*map(single, held), strict=True))
    penalty = np.diag(variances / SIZES[draws.terms[0, held, SIZE]] ** 2)
    assert len(held) > 3
    expected = np.linalg.solve(design @ design.T + penalty, design @ y)
    assert draws.coefficients[0, held] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("effect", "columns"),
    [
        (lambda X: X[:, 0] - X[:, 1], 300),
        (lambda X: 2.0 * ((X[:, 0] > 0) & (X[:, 1] < 0.5)), 8),
        (lambda X: X[:, 3] * X[:, 17], 25),
        (lambda X: 1.5 * np.sin(2 * X[:, 0]), 8),
    ],
    ids=["sparse", "rectangle", "product", "wave"],
)
def test_effects_of_many_kinds_are_recovered(effect, columns):
    rng = np.random.default_rng(2)
    X, arm = rng.normal(size=(1000, columns)), rng.integers(2, size=1000)
    y = np.abs(X[:, 2]) + arm * effect(X) + rng.normal(size=1000)
    assert error(blips(X, arm, y), effect(X)) < 0.35 * effect(X).std()


def test_a_strong_main_effect_does_not_leak_into_the_effects_of_three_arms():
    rng = np.random.default_rng(3)
    X, arm = rng.normal(size=(900, 5)), rng.integers(3, size=900)
    y = 3 * X[:, 0] * X[:, 1] + (arm == 1) * 0.5 + (arm == 2) * X[:, 2] + rng.normal(size=900)
    first, second = blips(X, arm, y)
    assert error(first, 0.5) < 0.2
    assert error(second, X[:, 2]) < 0.2


@pytest.mark.parametrize("logistic", [True, False])
def test_a_binary_outcome_gives_probabilities_near_the_truth(logistic):
    rng = np.random.default_rng(4)
    X = rng.normal(size=(2000, 4))
    chance = expit(1.5 * X[:, 0] - 2)
    model = BayesianSplines(logistic=logistic, random_state=0).fit(X, rng.random(2000) < chance)
    assert error(model.predict(X), chance) < 0.04
    assert 0 <= model.predict(5 * X).min() <= model.predict(5 * X).max() <= 1


def test_two_heavy_tails_cost_little_precision():
    rng = np.random.default_rng(5)
    X, arm = rng.normal(size=(1000, 4)), rng.integers(2, size=1000)
    y = arm * X[:, 0] + rng.standard_t(1.5, 1000)
    assert error(blips(X, arm, y), X[:, 0]) < 0.3


def test_tails_that_carry_an_arms_mean_are_not_clipped():
    rng = np.random.default_rng(6)
    arm = rng.integers(2, size=2000)
    windfalls = 10 * (rng.random(2000) < 0.05)
    disasters = -50 * arm * (rng.random(2000) < 0.01)
    for tails in (windfalls, arm * windfalls, (2 * arm - 1) * windfalls, disasters):
        residual = rng.normal(size=2000) + tails
        assert np.array_equal(noise.tamed(residual, arm), residual)


def test_an_outcome_that_is_mostly_zero_keeps_its_mean_effect():
    rng = np.random.default_rng(7)
    X, arm = rng.normal(size=(3000, 2)), rng.integers(2, size=3000)
    y = (rng.random(3000) < 0.15) * (rng.normal(size=3000) + arm * X[:, 0])
    assert error(blips(X, arm, y), 0.15 * X[:, 0]) < 0.06


def test_weights_say_whose_mean_is_fitted():
    rng = np.random.default_rng(8)
    X, is_heavy = rng.normal(size=(1000, 2)), rng.random(1000) < 0.5
    y = np.where(is_heavy, X[:, 0], -X[:, 0])
    model = BayesianSplines(random_state=0).fit(X, y, np.where(is_heavy, 9.0, 1.0))
    assert error(model.predict(X), 0.8 * X[:, 0]) < 0.15


@pytest.mark.parametrize("binary", [False, True])
def test_rows_beyond_the_subsample_still_sharpen_the_fit(monkeypatch, binary):
    monkeypatch.setattr(fitting, "SAMPLED_ROWS", 500)
    rng = np.random.default_rng(9)
    X, arm = rng.normal(size=(30_000, 2)), rng.integers(2, size=30_000)
    q = np.array([X[:, 0], X[:, 0] + 2 * X[:, 1]])
    q = expit(q) if binary else q
    mean = q[arm, np.arange(30_000)]
    y = rng.random(30_000) < mean if binary else mean + rng.normal(size=30_000)
    # This is what one free coefficient from 500 rows would give.
    assert error(blips(X, arm, y), q[1] - q[0]) < 2 * (y - mean).std() / np.sqrt(500)


def test_an_outcome_without_noise_is_reproduced():
    X = np.random.default_rng(10).normal(size=(200, 3))
    y = 1e6 + 1e3 * (X[:, 0] - X[:, 1])
    assert error(BayesianSplines(random_state=0).fit(X, y).predict(X), y) < 0.01 * y.std()


def test_arm_columns_that_are_not_indicators_are_refused():
    X = np.random.default_rng(11).normal(size=(20, 3))
    with pytest.raises(ODTRError, match="must indicate the arm"):
        BayesianSplines(arm_columns=1).fit(X, X[:, 0])


@pytest.mark.parametrize("settings", [{"chains": 0}, {"moves": 1e4}, {"logistic": "no"}])
def test_impossible_settings_are_refused_by_name(settings):
    with pytest.raises(ODTRError, match=next(iter(settings))):
        BayesianSplines(**settings).check_settings()


@pytest.mark.parametrize("sampled_rows", [12_000, 500], ids=["sampled", "refitted"])
def test_posterior_draws_have_the_spread_of_least_squares(monkeypatch, sampled_rows):
    monkeypatch.setattr(fitting, "SAMPLED_ROWS", sampled_rows)
    rng = np.random.default_rng(4)
    X = 1.0 * rng.integers(2, size=(1500, 2))
    y = 3 * X[:, 0] + 2 * X[:, 1] + 0.5 * rng.normal(size=1500)
    model = BayesianSplines(moves=3000, random_state=0).fit(X, y)
    people = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    draws = model.predict_draws(people)
    # Least squares gives 3 with the true terms, and 4 with the only other that there can be.
    parameters = draws.var(axis=0).mean() * 1500 / 0.5**2
    assert 0.75 * 3 < parameters < 1.25 * 4
    assert draws.mean(axis=0) == pytest.approx(model.predict(people), abs=0.012)


def test_a_rows_mean_and_draws_do_not_depend_on_its_neighbours(monkeypatch):
    rng = np.random.default_rng(4)
    x, arm = rng.normal(size=(300, 2)), rng.integers(3, size=300)
    y = x[:, 0] + arm * x[:, 1] + 0.5 * rng.normal(size=300)
    model = BayesianSplines(moves=1000, arm_columns=2, random_state=0)
    model.fit(np.c_[x, np.eye(3)[arm, 1:]], y)
    X = np.c_[x[:4].repeat(3, axis=0), np.tile(np.eye(3)[:, 1:], (4, 1))]
    means, draws = (
        np.hstack([method(row[None]) for row in X])
        for method in (model.predict, model.predict_draws)
    )
    monkeypatch.setattr(learner, "SPARSE_ROWS", 0)
    assert model.predict(X) == pytest.approx(means, abs=1e-12)
    assert model.predict_draws(X) == pytest.approx(draws, abs=1e-12)
    assert draws.mean(axis=0) == pytest.approx(X[:, 0] + X[:, 2:] @ [1, 2] * X[:, 1], abs=0.4)


def test_a_curve_along_a_sum_of_covariates_needs_the_indices():
    rng = np.random.default_rng(12)
    X, arm = rng.normal(size=(600, 12)), rng.integers(2, size=600)
    q = np.array([np.exp(0.3 * X[:, :8].sum(axis=1) + 1), X[:, 0]])
    y = q[arm, np.arange(600)] + rng.normal(size=600)
    with_indices, without = (blips(X, arm, y, indices=each) for each in (True, False))
    assert error(with_indices, q[1] - q[0]) < 0.6 * error(without, q[1] - q[0])


def test_indices_that_do_not_beat_the_chain_change_nothing():
    rng = np.random.default_rng(13)
    X, arm = rng.normal(size=(500, 6)), rng.integers(2, size=500)
    y = X[:, 0] + X[:, 1] + 2 * X[:, 2] * X[:, 3] + arm * X[:, 4] + rng.normal(size=500)
    np.testing.assert_array_equal(blips(X, arm, y, indices=True), blips(X, arm, y))


def test_a_rows_index_is_close_to_that_of_a_fit_without_it():
    rng = np.random.default_rng(14)
    columns, arm, ones = rng.normal(size=(6, 120)), np.zeros(120, int), np.ones(120)
    y = columns.sum(axis=0) + rng.normal(size=120)
    [index] = find_indices(columns, arm, 1, y, ones)
    refitted = []
    for row in range(40):
        rest = np.arange(120) != row
        [without] = find_indices(columns[:, rest], arm[rest], 1, y[rest], ones[rest])
        refitted.append(without.weights @ columns[:, row])
    in_sample = (index.weights @ columns)[:40]
    assert error(index.values[:40], refitted) < 0.6 * error(in_sample, refitted)


def test_the_spike_and_slab_mean_is_that_of_all_models_enumerated():
    rng = np.random.default_rng(15)
    design = rng.normal(size=(6, 60))
    target = np.array([0.8, -0.5, 0.25, 0, 0, 0]) @ design + rng.normal(size=60)
    posterior = SpikeAndSlab(6, target.var())
    for _ in range(10):
        posterior.update(design, target, 1.0)
    means, chances = [], []
    for held in map(np.array, itertools.product([False, True], repeat=6)):
        covariance = np.eye(60) + posterior.slab * design[held].T @ design[held]
        prior = np.where(held, posterior.share, 1 - posterior.share).prod()
        chances.append(prior * multivariate_normal(cov=covariance).pdf(target))
        means.append(held * posterior.slab * (design @ np.linalg.solve(covariance, target)))
    assert posterior.mean == pytest.approx(np.average(means, 0, chances), abs=0.01)


def test_a_chain_that_has_not_settled_goes_on_except_to_cross_validate():
    rng = np.random.default_rng(16)
    X = rng.normal(size=(1000, 15))
    mean = 3 * ((X[:, :5] > 0.3) * (X[:, 5:10] < 0.5) * X[:, 10:]).sum(axis=1)
    y, settings = mean + rng.normal(size=1000), {"chains": 1, "moves": 1500, "random_state": 0}
    short = BayesianSplines(**settings).fit(X, y).predict(X)
    longer = BayesianSplines(final_moves=50_000, **settings)
    assert error(longer.fit(X, y).predict(X), mean) < 0.6 * error(short, mean)
    longer.for_cross_validation()
    np.testing.assert_array_equal(longer.fit(X, y).predict(X), short)


@pytest.mark.parametrize("binary", [False, True])
def test_all_rows_add_an_effect_that_the_subsample_could_not_show(monkeypatch, binary):
    monkeypatch.setattr(fitting, "SAMPLED_ROWS", 600)
    rng, rows = np.random.default_rng(17), 60_000
    X, arm = rng.normal(size=(rows, 8)), rng.integers(2, size=rows)
    q = np.array([X[:, 0], X[:, 0] + 2 * (X[:, 1] > 0.37) + (0.3 if binary else 0.1) * X[:, 7]])
    q = expit(q) if binary else q
    mean = q[arm, np.arange(rows)]
    y = rng.random(rows) < mean if binary else mean + rng.normal(size=rows)
    grown, refitted, truth = blips(X, arm, y, grow=True), blips(X, arm, y), q[1] - q[0]
    assert grown @ X[:, 7] == pytest.approx(truth @ X[:, 7], rel=0.3)
    assert error(grown, truth) < 0.6 * error(refitted, truth)


@pytest.mark.parametrize("weighted", [False, True])
def test_growth_fits_less_of_uneven_noise_than_a_refit_does(monkeypatch, weighted):
    monkeypatch.setattr(fitting, "SAMPLED_ROWS", 1000)
    rng, rows = np.random.default_rng(18), 30_000
    X = rng.normal(size=(rows, 5))
    y = np.exp(0.7 * X[:, 0]) * rng.normal(size=rows)
    weights = np.exp(X[:, 1]) if weighted else None
    grown, refitted = (
        BayesianSplines(grow=each, random_state=0).fit(X, y, weights).predict(X)
        for each in (True, False)
    )
    assert error(grown, 0) < min(error(refitted, 0), 0.03 * y.std())


def test_growth_drops_the_terms_that_all_rows_show_to_be_needless(monkeypatch):
    monkeypatch.setattr(fitting, "SAMPLED_ROWS", 500)
    rng = np.random.default_rng(20)
    X = rng.normal(size=(30_000, 8))
    model = BayesianSplines(grow=True, random_state=0).fit(X, X[:, 0] + rng.normal(size=30_000))
    # With k terms, least squares errs by about the root of k / n.
    assert len(model.terms_) <= 4
    assert error(model.predict(X), X[:, 0]) < 2 * np.sqrt(4 / 30_000)


def test_growth_copes_with_constant_columns_and_no_noise(monkeypatch):
    monkeypatch.setattr(fitting, "SAMPLED_ROWS", 200)
    x = np.random.default_rng(19).integers(3, size=2000)
    for X in (np.ones((2000, 1)), np.column_stack([x, x, np.ones(2000)])):
        model = BayesianSplines(grow=True, indices=True, random_state=0).fit(X, x**2)
        best = x**2 if X.shape[1] > 1 else np.mean(x**2)
        assert error(model.predict(X), best) < 0.01


def confined_study(seed, treated_mean):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.exponential(size=2000), rng.normal(size=(2000, 2))])
    arm = (rng.random(2000) < 0.5 * np.exp(-5 * X[:, 0])).astype(int)
    q = np.array([3 * X[:, 0], treated_mean(X)])
    return X, arm, q[arm, np.arange(2000)] + rng.normal(size=2000), q[1] - q[0]


def test_a_confined_arm_that_shows_none_of_the_slope_does_not_borrow_it():
    errors = []
    for seed in range(4):
        X, arm, y, truth = confined_study(seed, lambda X: np.ones(len(X)))
        errors.append(error(blips(X, arm, y, rare_arms=True), truth))
    # Borrowing all of the slope would give 3.8.
    assert np.mean(errors) < 1


def test_a_confined_arm_that_follows_the_others_still_borrows():
    X, arm, _, _ = confined_study(4, lambda X: X[:, 0])
    y = 3 * X[:, 0] + np.sin(2 * X[:, 1]) + X[:, 2] ** 2 + arm
    y += 0.5 * np.random.default_rng(5).normal(size=2000)
    assert error(blips(X, arm, y, rare_arms=True), 1) < 0.2


def test_a_rare_arm_in_a_trial_is_left_alone():
    rng = np.random.default_rng(20)
    X, arm = rng.normal(size=(1000, 3)), (rng.random(1000) < 0.1).astype(int)
    y = X[:, 0] * (1 - arm) + rng.normal(size=1000)
    np.testing.assert_array_equal(blips(X, arm, y, rare_arms=True), blips(X, arm, y))

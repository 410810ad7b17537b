"""A person's interval where the library cannot take the effect's shape. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from odtr_core import ODTRSuperLearner, SequentialODTR, Stage, load
from odtr_core.learning.advice import interval, patterns
from odtr_core.learning.advice.basis import choose_basis

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

QUICK = {"outcome_library": ["ridge"], "folds": 4, "repeats": 1, "maximize": True}
SHAPES = {
    "checkerboard": lambda X: np.sign(np.sin(2 * np.pi * X.x0) * np.sin(2 * np.pi * X.x1)),
    "three_way": lambda X: np.sign(X.x0 * X.x1 * X.x2),
    "pocket": lambda X: 0.5 - 4.0 * ((abs(X.x0 - 0.2) < 0.35) & (abs(X.x2 + 0.3) < 0.35)),
    "wave": lambda X: 1.5 * np.sin(25 * X.x1),
    "factors": lambda X: 1.5 * ((X.site.map(ord) + 2 * X.kind.map(ord)) % 3 - 1),
}


def people(rng, n, numbers=3):
    X = pd.DataFrame(rng.uniform(-1, 1, (n, numbers))).add_prefix("x")
    return X.assign(site=rng.choice([*"ABCDEF"], n), kind=rng.choice([*"abc"], n))


def fit(X, y, arm, library="ridge", **given):
    model = ODTRSuperLearner([library], propensity="randomized", **QUICK)
    return model.fit(X, y, treatment=arm, **given)


def assert_honest(table, truth):
    assert np.mean((table.blip_lower < truth) & (truth < table.blip_upper)) > 0.93
    assert np.mean(table.clear & (table.blip * truth < 0)) < 0.03
    needed = np.quantile(abs(table.blip - truth), 0.95)
    assert np.mean(table.blip_upper - table.blip) < 4 * needed


@pytest.mark.parametrize(("library", "numbers"), [("ridge", 3), ("mean", 18)])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_interval_covers_a_shape_that_the_library_cannot_take(shape, library, numbers):
    rng = np.random.default_rng(0)
    X, new, arm = people(rng, 1000, numbers), people(rng, 500, numbers), rng.integers(2, size=1000)
    y = X.x0 + (arm - 0.5) * SHAPES[shape](X) + rng.normal(size=1000)
    assert_honest(fit(X, y, arm, library).advise(new), SHAPES[shape](new))


def test_a_saved_rule_covers_a_risk_with_weights_and_gaps(tmp_path):
    rng, shape = np.random.default_rng(0), SHAPES["three_way"]
    X, new, arm = people(rng, 1500), people(rng, 500), rng.integers(2, size=1500)
    X["site"] = X.site.mask(rng.random(1500) < 0.1)
    y, weights = rng.binomial(1, 0.5 + 0.3 * arm * shape(X)), rng.lognormal(0, 0.5, 1500)
    fit(X, y, arm, sample_weight=weights).save(tmp_path / "rule.odtr")
    assert_honest(load(tmp_path / "rule.odtr").advise(new), 0.3 * shape(new))


def test_the_noise_that_clusters_share_hides_no_pattern_within_them():
    rng, shape, clusters = np.random.default_rng(0), SHAPES["checkerboard"], np.arange(1200) // 30
    X, new, arm = people(rng, 1200), people(rng, 500), clusters % 2
    y = arm * shape(X) + 0.5 * rng.normal(size=40)[clusters] + rng.normal(size=1200)
    assert_honest(fit(X, y, arm, clusters=clusters).advise(new), shape(new))


def test_the_outcome_models_misfit_hides_no_pattern():
    rng, shape = np.random.default_rng(0), SHAPES["three_way"]
    X, new, arm = people(rng, 600), people(rng, 500), rng.integers(2, size=600)
    y = 5 * SHAPES["checkerboard"](X) + 1.5 * arm * shape(X) + rng.normal(size=600)
    assert_honest(fit(X, y, arm).advise(new), 1.5 * shape(new))


def test_the_last_stage_covers_a_checkerboard():
    rng, shape = np.random.default_rng(0), SHAPES["checkerboard"]
    X, new = (people(rng, n).assign(A1=rng.integers(2, size=n)) for n in (800, 500))
    X["A2"] = rng.integers(2, size=800)
    stages = [Stage("A1", ["x0"], propensity=0.5), Stage("A2", ["x1", "x2"], propensity=0.5)]
    y = X.A2 * shape(X) + rng.normal(size=800)
    rules = SequentialODTR(stages, ["ridge"], **QUICK).fit(X, y)
    assert_honest(rules.advise(new, stage=2), shape(new))


@pytest.mark.parametrize("rough", [0, 2])
def test_neither_noise_nor_a_misfit_that_both_arms_share_widens_it(monkeypatch, rough):
    def mean_width():
        widths = []
        for rng in map(np.random.default_rng, range(10)):
            X, arm = people(rng, 500), rng.integers(2, size=500)
            noise = rng.normal(size=500) * (1 + arm * abs(X.x2))
            y = rough * SHAPES["checkerboard"](X) + arm * X.x0 + noise
            widths.append(np.ptp(fit(X, y, arm).predict_blip_interval(X), axis=0))
        return np.mean(widths)

    searched = mean_width()
    monkeypatch.setattr(interval, "_MOST_SEARCHES", 0)
    assert searched < 1.15 * mean_width()


def test_a_tables_bayes_factor_is_the_ratio_of_two_normal_densities():
    rng, cells = np.random.default_rng(0), np.arange(60) % 4
    signs = np.where(rng.random(60) < np.array([0.1, 0.9, 0.5, 0.8])[cells], 1.0, -1.0)
    errors = patterns._Errors(np.tile(signs / 60**0.5, (3, 1)), np.full(60, 1 / 60), 1.0)
    same_cell = cells[:, None] == cells
    with_pattern = max(
        multivariate_normal(cov=np.eye(60) + size**2 / 60 * same_cell).logpdf(signs)
        for size in patterns._SIZES
    )
    expected = with_pattern - multivariate_normal(cov=np.eye(60)).logpdf(signs)
    assert errors.table(cells, rivals=1).log_factors == pytest.approx([expected] * 3)


def test_the_basis_does_not_give_away_one_extreme_value():
    X = np.random.default_rng(0).normal(size=(400, 2))
    stored = []
    for extreme in (11.0, 11.001):
        X[0, 0] = extreme
        basis = choose_basis(X, X)
        stored.append(np.r_[basis.centre, basis.scale, basis.means, basis.spreads])
    np.testing.assert_array_equal(*stored)

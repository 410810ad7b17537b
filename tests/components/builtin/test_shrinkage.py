import numpy as np
import pytest
from scipy.optimize import minimize

from odtr_core import ODTRError, Search
from odtr_core.components.builtin.shrinkage import ShrunkBlip


def weights(least_squares=None, risk=None, **settings):
    search = Search(names=("a", "b", "c"), risk=risk, least_squares=least_squares, seed=0)
    return ShrunkBlip(**settings).search(search)


def first_is_right(rows):
    rng = np.random.default_rng(0)
    design = 0.2 * rng.normal(size=(rows, 3))
    return design, design[:, 0] + rng.normal(size=rows)


@pytest.mark.parametrize("strength", [0, 15, 1000])
def test_the_weights_minimise_the_penalised_error_on_the_simplex(strength):
    design, target = first_is_right(200)
    noise = np.mean((target - design.mean(axis=1)) ** 2)
    found = minimize(
        lambda w: np.sum((target - design @ w) ** 2) / noise + strength * np.sum((w - 1 / 3) ** 2),
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-10,
    )
    assert weights((design, target), strength=strength) == pytest.approx(found.x, abs=1e-4)


def test_many_rows_outweigh_the_prior_and_few_do_not():
    assert weights(first_is_right(50)) == pytest.approx([1 / 3] * 3, abs=0.2)
    assert weights(first_is_right(50_000))[0] > 0.95


def test_the_outcomes_units_do_not_change_the_weights():
    design, target = first_is_right(200)
    assert weights((1e6 * design, 1e6 * target)) == pytest.approx(weights((design, target)))


def test_a_value_risk_moves_weight_to_the_better_candidate_and_a_flat_one_does_not():
    assert 0.7 < weights(risk=lambda drawn: -drawn[:, 1])[1] < 0.9
    assert weights(risk=lambda drawn: np.ones(len(drawn))) == pytest.approx([1 / 3] * 3, abs=0.05)


def test_without_evidence_the_weights_decay_down_the_library():
    halving = np.array([4, 2, 1]) / 7
    assert weights((np.zeros((9, 3)), np.ones(9)), decay=0.5) == pytest.approx(halving)
    flat = weights(risk=lambda drawn: np.ones(len(drawn)), decay=0.5)
    assert flat == pytest.approx(halving, abs=0.05)


@pytest.mark.parametrize("name", ["strength", "decay"])
@pytest.mark.parametrize("value", [-1, float("nan"), "high"])
def test_impossible_settings_are_refused_by_name(name, value):
    with pytest.raises(ODTRError, match=name):
        ShrunkBlip(**{name: value})

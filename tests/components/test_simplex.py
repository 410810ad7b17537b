import numpy as np
import pytest
from scipy.optimize import minimize

from odtr_core.components.simplex import simplex_least_squares


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_weights_match_a_general_constrained_solver(seed, scale):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(60, 6))
    target = design @ rng.normal(0.2, 0.3, 6) + rng.normal(size=60)
    expected = minimize(
        lambda weights: np.mean((target - design @ weights) ** 2),
        np.full(6, 1 / 6),
        bounds=[(0, 1)] * 6,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-14,
    ).x
    assert simplex_least_squares(scale * design, scale * target) == pytest.approx(
        expected, abs=1e-6
    )


def test_identical_and_perfect_candidates_are_handled():
    target = np.arange(5.0)
    weights = simplex_least_squares(np.column_stack([target + 1, target + 1, target]), target)
    assert weights == pytest.approx([0, 0, 1])

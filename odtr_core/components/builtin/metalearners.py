"""The paper's three ways to pool candidates."""

import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.parameters import check_whole_number
from odtr_core.components.simplex import simplex_least_squares
from odtr_core.components.weighing import Combination, Predictions, Search


def lowest_risk(weightings: Matrix, search: Search) -> Vector:
    """The first of the best weightings. Risks that differ by rounding alone count as tied."""
    if len(search.names) == 1:
        return weightings[0]
    risks = search.risk(weightings)
    tolerance = 1e-12 * np.abs(risks.min())
    return weightings[np.argmax(risks <= risks.min() + tolerance)]


class Discrete:
    picks_one = True

    def combine(self, weights: Matrix, predictions: Predictions) -> Combination:
        if predictions.gives_blip[weights.any(axis=0)].all():
            return predictions.average_blips(weights)
        return predictions.count_votes(weights)

    def search(self, search: Search) -> Vector:
        return lowest_risk(np.eye(len(search.names)), search)


class _Continuous:
    """Weights anywhere on the simplex.

    Args:
        draws: how many random weightings are tried, where no exact solution is known.
    """

    def __init__(self, draws: int = 500) -> None:
        check_whole_number("draws", draws, 0, 100_000)
        self.draws: int = int(draws)

    def search(self, search: Search) -> Vector:
        """The best of every single candidate and `draws` uniform points on the simplex."""
        size = len(search.names)
        drawn = np.random.default_rng(search.seed).dirichlet(np.ones(size), self.draws)
        return lowest_risk(np.vstack([np.eye(size), drawn]), search)


class Blip(_Continuous):
    needs_blip = True

    def combine(self, weights: Matrix, predictions: Predictions) -> Combination:
        return predictions.average_blips(weights)

    def search(self, search: Search) -> Vector:
        if search.least_squares is None:
            return super().search(search)
        return simplex_least_squares(*search.least_squares)


class Vote(_Continuous):
    gives_blip = False

    def combine(self, weights: Matrix, predictions: Predictions) -> Combination:
        return predictions.count_votes(weights)

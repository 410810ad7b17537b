"""A metalearner that leaves its prior weights only as far as the held-out rows demand."""

import math

import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.parameters import check_number, check_share
from odtr_core.components.simplex import simplex_least_squares
from odtr_core.components.weighing import Combination, Predictions, Search

_DRAWS, _BEST_DRAWS = 200, 20


class ShrunkBlip:
    """A convex combination of the blips, with weights shrunk towards a prior.

    A few hundred noisy pseudo-outcomes can hardly tell good candidates apart, so the best-looking
    weights are mostly chance.

    Args:
        strength: under a squared-error risk, the precision of a normal prior on each weight; 0
            gives `blip`. Any other risk has no scale to weigh a prior against, and the weights
            are then the mean of the best 20 of 200 random weightings around the prior.
        decay: each candidate's prior weight, as a share of that of the one listed before it.
    """

    needs_blip = True

    def __init__(self, strength: float = 15, decay: float = 1) -> None:
        check_number("strength", strength)
        check_share("decay", decay)
        self.strength: float = float(strength)
        self.decay: float = float(decay)

    def combine(self, weights: Matrix, predictions: Predictions) -> Combination:
        return predictions.average_blips(weights)

    def search(self, search: Search) -> Vector:
        size = len(search.names)
        favour = self.decay ** np.arange(size)
        prior = favour / favour.sum()
        if size == 1:
            return prior
        if search.least_squares is None:
            drawn = np.random.default_rng(search.seed).dirichlet(favour / favour.mean(), _DRAWS)
            risks = search.risk(drawn)
            cut = np.sort(risks)[_BEST_DRAWS - 1]
            return drawn[risks <= cut + 1e-12 * abs(cut)].mean(axis=0)
        design, target = search.least_squares
        pull = math.sqrt(self.strength * np.mean((target - design @ prior) ** 2))
        return simplex_least_squares(
            np.vstack([design, pull * np.eye(size)]), np.append(target, pull * prior)
        )

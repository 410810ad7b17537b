"""Each covariate's contribution to a person's blip: its Shapley value against made-up people."""

from math import comb

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Stack
from odtr_core.learning.advice.models import AdviceModels
from odtr_core.learning.advice.population import TENTHS
from odtr_core.learning.rule.fitted import FittedRule

MOST_COALITIONS = 128  # For each made-up person; every coalition of seven covariates.
_CELLS = 2_000_000


def background(rule: FittedRule, models: AdviceModels) -> Matrix:
    """Ten encoded people. Each covariate has the study's distribution, in an order of its own."""
    people, random = np.tile(rule.fill, (TENTHS, 1)), np.random.default_rng(0)
    spans = {covariate.name: (covariate, span) for covariate, span in rule.encoding.spans()}
    for distribution in models.distributions:
        covariate, span = spans[distribution.name]
        people[:, span] = random.permutation(distribution.tenths(covariate))
    return people


@attrs.frozen(eq=False)
class Coalitions:
    """Mixtures of one person and the background, and how their blips add up to contributions.

    Attributes:
        own: the covariates that each mixture takes from the person (mixtures, covariates).
        weights: each mixture's part in each covariate's contribution, in the same shape.
    """

    own: Mask
    weights: Matrix


def every_coalition(count: int) -> Coalitions:
    own = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1
    others = own.sum(axis=1, keepdims=True) - own
    shares = np.array([1 / (count * comb(count - 1, size)) for size in range(count)])
    return Coalitions(own, np.where(own, 1, -1) * shares[others])


def coalitions_along(order: Indices) -> Coalitions:
    """The covariates join in `order`, and then leave in it, which is to join in reverse.

    That is exact unless three or more covariates interact, and always adds up to the blip.
    """
    count = len(order)
    joined = np.arange(count)[:, None] > np.argsort(order)
    own = np.vstack([joined, ~joined])
    changes = np.roll(own, 1, axis=0) != own, np.roll(own, -1, axis=0) != own
    return Coalitions(own, np.where(own, 0.5, -0.5) * np.sum(changes, axis=0))


def coalitions_for(count: int, random: np.random.Generator) -> Coalitions:
    """Every coalition if they are few enough, else those of as many orderings as fit."""
    if 2**count <= MOST_COALITIONS:
        return every_coalition(count)
    orderings = max(1, MOST_COALITIONS // (2 * count))
    each = [coalitions_along(random.permutation(count)) for _ in range(orderings)]
    return Coalitions(
        np.vstack([one.own for one in each]), np.vstack([one.weights for one in each]) / orderings
    )


def contributions(rule: FittedRule, models: AdviceModels, X: Matrix) -> Stack:
    """(rows, 1 + covariates, arms - 1): the background's mean blip, then each covariate's part."""
    people, names, random = background(rule, models), models.covariates, np.random.default_rng(0)
    of_column = np.zeros((len(names), len(rule.fill)), dtype=bool)
    for position, name in enumerate(names):
        of_column[position, rule.encoding.columns([name])] = True
    parts = np.zeros((len(X), len(names), len(rule.arms.labels) - 1))
    for person in people:
        coalitions = coalitions_for(len(names), random)
        own = coalitions.own @ of_column
        step = 1 + _CELLS // own.size
        for rows in (slice(start, start + step) for start in range(0, len(X), step)):
            mixed = np.where(own, X[rows, None], person)
            blips = _blips(rule, mixed.reshape(-1, X.shape[1])).reshape(len(mixed), len(own), -1)
            parts[rows] += coalitions.weights.T @ blips / len(people)
    return np.insert(parts, 0, _blips(rule, people).mean(axis=0), axis=1)


def _blips(rule: FittedRule, X: Matrix) -> Matrix:
    blips = attrs.evolve(rule, propensity=None).advise_encoded(X).blips
    assert blips is not None
    return blips

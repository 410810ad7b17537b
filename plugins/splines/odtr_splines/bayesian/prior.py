"""The prior over sets of terms, and how its own settings adapt to the terms that a chain holds."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from odtr_splines.bayesian.terms import (
    CODE,
    COLUMN,
    DEGREE,
    FACTORS,
    MOST_FACTORS,
    SHAPES,
    SIZE,
    Floats,
    Integers,
)

# A coefficient's prior standard deviation is one of these, in units of the noise.
SIZES = np.array([0.02, 0.08, 0.2, 0.5, 1.5, 6.0])

# Pairs are for the main effect and for the treatment effect, which is expected to be simpler.
_ANOTHER_TERM = np.array([0.85, 0.77])
_USUAL_SIZES = np.array([[0.01, 0.15, 0.35, 0.38, 0.1, 0.01], [0.01, 0.1, 0.45, 0.4, 0.035, 0.005]])
_ARM_SIZES = np.array([0.15, 0.2, 0.3, 0.25, 0.08, 0.02])
_USUAL_SHAPES = np.array([6, 1, 1, 1, 0.7, 1, 1, 1, 1, 1, 0.7])
_LEVELS_OFF = SHAPES[:, 3] <= 1  # Where a shape is clipped from above.
_NOVELTIES = np.array([1.0, 2, 4, 8, 32, 128])


class Prior(NamedTuple):
    """Chances are cumulative. Pairs are for the main effect and for the treatment effect.

    The number of terms in a part is geometric, as is the number of factors in a term. A factor
    copies the column or the shape of another, or takes a new one (a Polya urn), so that a model
    tends to reuse what has served it.
    """

    another_term: Floats
    another_factor: float
    size_chances: Floats
    arm_size_chances: Floats
    code_chances: Floats
    shape_chances: Floats
    new_shape: float
    new_column: float
    columns: int


def arm_codes(arms: int) -> Floats:
    """What a term may be multiplied by (codes, arms). The first is the main effect.

    An effect term may raise one arm and lower the rest, move one arm alone, or move control
    against the rest. Which describes the data with the fewest terms is not known beforehand.
    """
    alone = np.eye(arms)
    if arms == 1:
        return alone
    last = alone[0] if arms == 2 else 1 - alone[0]
    return np.vstack([np.ones(arms), alone[1:] - 1 / arms, alone[1:], last])


def adapted(
    rng: np.random.Generator, terms: Integers, arms: int, columns: int, bounded: bool = False
) -> Prior:
    """The prior's settings, drawn near what the free `terms` suggest."""
    is_effect, degrees = terms[:, CODE] > 0, terms[:, DEGREE]
    sizes = [np.bincount(terms[of, SIZE], minlength=len(SIZES)) for of in (~is_effect, is_effect)]
    code_chances: Floats = np.zeros(0)
    if arms > 1:
        repeats = [arms - 1, arms - 1, 1]
        usual = np.repeat(np.divide([0.9, 0.9, 0.2], repeats), repeats)
        used = np.bincount(terms[is_effect, CODE] - 1, minlength=len(usual))
        code_chances = _chances(rng.gamma(usual + used))
    further = rng.beta(2.4 + np.sum(degrees - 1), 3.6 + np.sum(degrees < MOST_FACTORS))
    return Prior(
        another_term=_ANOTHER_TERM if arms > 1 else _ANOTHER_TERM[1:],
        another_factor=min(0.9, 0.02 + further),
        size_chances=_chances(rng.gamma(4 * _USUAL_SIZES + sizes) + 0.2 * _USUAL_SIZES),
        arm_size_chances=_chances(_ARM_SIZES),
        code_chances=code_chances,
        shape_chances=_chances(_USUAL_SHAPES * _LEVELS_OFF if bounded else _USUAL_SHAPES),
        new_shape=3.0,
        new_column=_novelty(rng, terms, columns),
        columns=columns,
    )


def _chances(weights: Floats) -> Floats:
    totals = np.cumsum(weights, axis=-1)
    return totals / totals[..., -1:]


def _novelty(rng: np.random.Generator, terms: Integers, columns: int) -> float:
    """The urn's weight on a new column, which is large if the terms spread over many."""
    in_use = np.arange(MOST_FACTORS) < terms[:, DEGREE, None]
    counts = np.bincount(terms[:, FACTORS + COLUMN :: 3][in_use])
    each = _NOVELTIES[:, None] / columns
    likelihood = (gammaln(each + counts) - gammaln(each)).sum(axis=1)
    likelihood += gammaln(_NOVELTIES) - gammaln(_NOVELTIES + counts.sum())
    posterior = likelihood - np.log(_NOVELTIES) / 2
    return float(_NOVELTIES[np.argmax(posterior + rng.gumbel(size=len(posterior)))])

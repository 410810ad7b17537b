"""When an arm, or an outcome under it, is too rare among some people to learn from."""

import numpy as np
import scipy

from odtr_core.arrays import Mask, Vector
from odtr_core.learning.nuisances.propensity import POOR_OVERLAP


def rare_chance(shares: Vector) -> Vector:
    """An arm that is small for everyone is not thereby rare."""
    return np.minimum(POOR_OVERLAP, shares / 3)


def chance_of_so_few(received: Vector | Mask, rate: float, per_unit: float) -> float:
    """The binomial chance of no more recipients at this rate, if `per_unit` rows count as one."""
    units, recipients = len(received) / per_unit, received.sum() / per_unit
    if recipients >= units:
        return 1.0
    return float(scipy.special.betainc(units - recipients, recipients + 1, 1 - rate))


def end_of_support(score: Vector, received: Vector | Mask, bound: float) -> float:
    """The score below which the arm was in fact given less often than `bound`, or 0.

    That is where the isotonic regression of the arm on the score crosses the bound. Rows that
    fall short of it by less than one recipient are too few to tell.
    """
    levels, level_of = np.unique(score, return_inverse=True)
    shortfall = np.cumsum(np.bincount(level_of, bound - received))
    last = int(shortfall.argmax())
    return float(levels[last : last + 2].mean()) if shortfall[last] >= 1 else 0.0

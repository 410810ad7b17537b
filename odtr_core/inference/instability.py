"""The variance that an influence curve misses when the learned rule has not settled.

Each fold trains the rules that the other folds score, so the folds' errors are correlated.
`shifts[k, l]` is how much fold k's part of an estimate moves when fold l is withheld from the
training of its rule.
"""

import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector

CLEAR_GAIN = 2.5  # The standard errors by which a rule that clearly tailors beats all others.


def fold_shifts(parts: Matrix, folds: Indices) -> Matrix:
    """From each row's part of a sum, in the layers of `HeldOutRules` (1 + folds, rows)."""
    changes: list[Vector] = [parts[0] - part for part in parts[1:]]
    return np.column_stack([np.bincount(folds, change, len(changes)) for change in changes])


def missed_variance(shifts: Matrix, clearly_tailors: bool) -> float:
    """The covariance between the folds, but not less than the noise in its own estimate.

    When a few pairs of folds carry all the movement, as when the rule flips between treating all
    and none, the estimated covariance is often 0 although the true one is large. A rule that
    clearly beats every untailored one does not flip, and needs no such floor.
    """
    floor = 0.0 if clearly_tailors else float(np.linalg.norm(np.square(shifts)))
    return max(float((shifts * shifts.T).sum()), floor)


def unseen_variance(scores: Matrix, shares: Vector) -> float:
    """The variance of two more rows on which rules disagree, after Agresti and Coull.

    A learned rule that matches a static one on all or nearly all held-out rows can still differ
    from it on people who were not sampled, and their contrast would have no width to allow for it.
    """
    return 2 * float(np.mean(np.square(shares * np.ptp(scores, axis=1))))

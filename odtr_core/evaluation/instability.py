"""The variance that an influence curve misses when the learned rule has not settled.

Each fold trains the rules that the other folds score, so the folds' errors are correlated.
`shifts[k, l]` is how much fold k's part of an estimate moves when fold l is withheld from the
training of its rule.
"""

import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector


def fold_shifts(parts: Matrix, folds: Indices) -> Matrix:
    """From each row's part of a sum, in the layers of `Opinions` (1 + folds, rows)."""
    changes: list[Vector] = [parts[0] - part for part in parts[1:]]
    return np.column_stack([np.bincount(folds, change, len(changes)) for change in changes])


def missed_variance(shifts: Matrix, plain_variance: float) -> float:
    covariance = max(float((shifts * shifts.T).sum()), 0.0)
    ceiling = float(np.square(shifts).sum())
    unsettled = ceiling / (ceiling + 2 * plain_variance) if ceiling else 0.0
    return covariance + unsettled * (ceiling - covariance)

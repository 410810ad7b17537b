"""The variance that an influence curve misses when the learned rule has not settled.

Each fold trains the rules that the other folds score, so the folds' errors are correlated.
`shifts[k, l]` is how much fold k's part of an estimate moves when fold l is withheld from the
training of its rule.
"""

from collections.abc import Iterable

import numpy as np

from odtr_core.arrays import Indices, Matrix, Stack, Vector

_CLEAR_LEAD, _CLEAR_MEAN_LEAD = 2.5, 1.645  # In one split, and on average over several.


def fold_shifts(parts: Matrix, folds: Indices) -> Matrix:
    """From each row's part of a sum, in the layers of `HeldOutRules` (1 + folds, rows)."""
    changes: list[Vector] = [parts[0] - part for part in parts[1:]]
    return np.column_stack([np.bincount(folds, change, len(changes)) for change in changes])


def lead_over(gains: Iterable[tuple[float, Vector]], units: Indices) -> float:
    """The least of the rule's gains, each an estimate and its errors, in plain standard errors."""
    errors = ((gain, float(np.linalg.norm(np.bincount(units, each)))) for gain, each in gains)
    return float(min((gain / max(se, 1e-300) for gain, se in errors), default=np.inf))


def missed_variance(shifts: Matrix | Stack, lead: float) -> float:
    """The covariance between the folds, but not less than the noise in its own estimate.

    When a few pairs of folds carry all the movement, as when the rule flips between treating all
    and none, the estimated covariance is often 0 although the true one is large. A rule with a
    clear `lead` over every untailored one does not flip, and needs no such floor.
    """
    if shifts.ndim == 3:
        return _over_splits(shifts, lead)
    floor = 0.0 if lead > _CLEAR_LEAD else float(np.linalg.norm(np.square(shifts)))
    return max(float((shifts * shifts.T).sum()), floor)


def _over_splits(shifts: Stack, lead: float) -> float:
    """The same for the mean of several splits. docs/method.md gives the reasons for each step."""
    splits, folds, _ = shifts.shape
    pairs = folds * (folds - 1)
    # What every rule loses with fewer rows is no error of a fold. Its mean costs one pair in two.
    centred = (shifts - shifts.sum(axis=(1, 2), keepdims=True) / pairs) * (1 - np.eye(folds))
    covariance = np.einsum("skl,slk->", centred, centred) / splits * pairs / (pairs - 2)
    # Two rows that one split parts are parted by another too, but for one time in `folds`.
    shared = 1 - (1 - 1 / splits) / folds
    noise = np.linalg.norm(np.square(shifts), axis=(1, 2)).mean()
    floor = 0.0 if lead > _CLEAR_MEAN_LEAD else noise / min(2, (1 + splits) / 2)
    return float(max(shared * covariance, floor))


def unseen_variance(scores: Matrix, shares: Vector) -> float:
    """The variance of two more rows on which rules disagree, after Agresti and Coull.

    A learned rule that matches a static one on all or nearly all held-out rows can still differ
    from it on people who were not sampled, and their contrast would have no width to allow for it.
    """
    return 2 * float(np.mean(np.square(shares * np.ptp(scores, axis=1))))

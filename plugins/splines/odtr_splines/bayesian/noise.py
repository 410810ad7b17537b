"""The outcome as the chain sees it: a working response, with normal noise of known precision."""

import numpy as np
from scipy.special import expit

from odtr_splines.bayesian.terms import Floats, Integers

FEWEST_ROWS = 100  # With fewer, the residuals say too little about their own distribution.
_UNCLIPPED = 0.8


def logistic_response(y: Floats, fit: Floats) -> tuple[Floats, Floats]:
    """The working response and precision of iteratively reweighted least squares."""
    chance = expit(fit)
    # The floor keeps one surprising outcome from throwing the fit.
    variance = np.maximum(chance * (1 - chance), min(0.01, y.var() / 4 + 1e-6))
    return fit + (y - chance) / variance, variance


def relative_spread(residual: Floats, fit: Floats, arm: Integers) -> Floats:
    """The residuals' size as a line in the fit and the arm; 1 unless it clearly varies."""
    size = np.abs(residual) / (np.abs(residual).mean() + 1e-12) - 1
    design = np.vstack([fit, arm == np.arange(1, arm.max() + 1)[:, None]])
    design -= design.mean(axis=1, keepdims=True)
    trend = np.linalg.solve(design @ design.T + 1e-6 * np.eye(len(design)), design @ size) @ design
    by_chance = 2 * (len(design) + 1) * size.var()
    return np.clip(1 + trend * max(0, 1 - by_chance / (trend @ trend + 1e-12)), 0.5, 3)


def tamed(residual: Floats, arm: Integers) -> Floats:
    """Huber's pseudo-residuals, if they are clearly less noisy and each arm has two heavy tails.

    Clipping one long tail would shift the mean, and the mean is what a rule is judged by.
    """
    size = np.abs(residual)
    ranks = [int(_UNCLIPPED * len(size)), int(0.95 * len(size))]
    limit, far = np.partition(size, ranks)[ranks]
    in_tails = size >= far
    lopsided = np.abs(np.bincount(arm[in_tails], np.sign(residual[in_tails]))).sum()
    clipped = np.clip(residual, -limit, limit) / _UNCLIPPED
    cut = residual - clipped * _UNCLIPPED
    # A rare, large harm or benefit is too few rows to look lopsided, yet it carries the mean.
    if (np.abs(np.bincount(arm, cut)) > 2 * np.sqrt(np.bincount(arm, cut**2))).any():
        return residual
    helps = 0 < clipped @ clipped < 0.9 * (residual @ residual)
    return clipped if helps and lopsided < in_tails.sum() / 2 else residual


def is_continuous(y: Floats) -> bool:
    """Whether no one value is common. Where one is, as zero may be, the tails are the signal."""
    return bool(np.unique(y, return_counts=True)[1].max() < len(y) / 4)

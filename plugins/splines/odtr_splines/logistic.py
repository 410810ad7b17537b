"""The refit of the chosen terms to a 0/1 outcome."""

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from odtr_splines.basis import Floats, Term, basis, chunks

_MOST_NEWTON_STEPS = 25  # Reached only under separation, where there is no maximum to find.


def logistic_coefficients(X: Floats, y: Floats, shares: Floats, terms: list[Term]) -> Floats:
    """Maximum likelihood, by Newton's method with step halving."""
    parts = chunks(len(y), len(terms))
    values_of = lru_cache(maxsize=1)(lambda part: basis(X[parts[part]], terms))

    def assess(coefficients: Floats) -> tuple[float, Floats, Floats]:
        loss, gradient, hessian = 0.0, np.zeros(len(terms)), np.zeros((len(terms),) * 2)
        for part, rows in enumerate(parts):
            values = values_of(part)
            probability = expit(coefficients @ values)
            residual = y[rows] - probability
            loss -= shares[rows] @ np.log(1 - np.abs(residual) + 1e-300)
            gradient += values @ (shares[rows] * residual)
            hessian += (values * (shares[rows] * probability * (1 - probability))) @ values.T
        return loss, gradient, hessian

    coefficients = np.zeros(len(terms))
    coefficients[0] = logit(shares @ y)
    loss, gradient, hessian = assess(coefficients)
    jitter = np.diag(1e-13 * hessian.diagonal())
    for _ in range(_MOST_NEWTON_STEPS):
        step = np.linalg.solve(hessian + jitter, gradient)
        if step @ gradient < 1e-8:
            return coefficients + step
        previous = loss
        while True:
            loss, gradient, hessian = assess(coefficients + step)
            if not loss > previous + 1e-12:
                break
            step /= 2
        coefficients += step
    return coefficients

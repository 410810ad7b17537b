"""Least squares over convex combinations."""

import numpy as np
import scipy

from odtr_core.arrays import Matrix, Vector


def simplex_least_squares(design: Matrix, target: Vector) -> Vector:
    """The weights, non-negative and summing to 1, that minimise |target - design @ weights|^2.

    On the simplex the residual is `errors @ weights`. Minimising |errors @ u|^2 + (sum(u) - 1)^2
    over u >= 0 gives a multiple of the best weights, so one non-negative fit solves it exactly.
    """
    errors = np.asarray(np.linalg.qr(design - target[:, None], mode="r"))
    smallest = np.linalg.norm(errors, axis=0).min()
    system = np.vstack([errors / (smallest or 1.0), np.ones(design.shape[1])])
    solution, _ = scipy.optimize.nnls(
        system, np.eye(len(system))[-1], maxiter=100 * len(system) + design.shape[1]
    )
    return solution / solution.sum()

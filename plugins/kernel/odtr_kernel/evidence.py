"""The marginal likelihood of a low-rank Gaussian process, and the settings that maximise it.

The process is a sum of parts. Each is a constant, plus a linear function, plus a radial function
spanned by its values at a few points (the subset-of-regressors approximation), all multiplied by
the part's codes: 1 for the main effect, and contrasts between the arms for the treatment effect.
A part's settings are the logarithms of its three spreads, in units of the noise, and then of each
covariate's inverse length scale.
"""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

SPREADS = 3
JITTER = 1e-5
MOST_STEPS = 18

# The modes of the priors. Without arms the outcome may be a pseudo-outcome, which is mostly noise.
_USUAL_SPREADS = {1: [[1, 0.25, 0.5]], 2: [[1, 0.5, 1], [0.2, 0.1, 0.3]]}
_USUAL_STRETCH = 0.8  # Of all the columns together.
_SPREAD_FIRMNESS, _STRETCH_FIRMNESS = 1.0, 0.15


def radial(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    """The kernel between two sets of stretched points, each (points, columns)."""
    exponent = np.matmul(a, b.T, out=out)
    exponent -= np.einsum("ij,ij->i", a, a)[:, None] / 2
    exponent -= np.einsum("ij,ij->i", b, b) / 2
    # Subnormal numbers would slow every later product.
    return np.exp(np.maximum(exponent, -40, out=exponent), out=exponent)


def design(
    X: Floats, codes: Floats, points: Floats, stretches: Floats, out: Floats | None = None
) -> Floats:
    """For each code, its product with a constant, the covariates and the kernel at each point.

    The first of `codes` (codes, rows) and of `stretches` is the main effect's. The result is
    (codes, functions, rows).
    """
    straight = 1 + X.shape[1]
    blocks = np.empty((len(codes), straight + len(points), len(X))) if out is None else out
    blocks[:, 0], blocks[:, 1:straight] = 1, X.T
    for part, stretch in enumerate(stretches):
        radial(points * stretch, X * stretch, out=blocks[part, straight:])
    blocks[2:] = blocks[len(stretches) - 1]
    blocks *= codes[:, None]
    return blocks


def precision(points: Floats, settings: Floats) -> Floats:
    """The inverse prior covariance of the coefficients of one block of the design."""
    constant, linear, curved = np.exp(-2 * settings[:SPREADS])
    stretched, (rank, columns) = points * np.exp(settings[SPREADS:]), points.shape
    matrix = np.diag(np.repeat([constant, linear * columns, curved * JITTER], [1, columns, rank]))
    matrix[1 + columns :, 1 + columns :] += curved * radial(stretched, stretched)
    return matrix


def _inverse_and_log_determinant(matrix: Floats) -> tuple[Floats, float]:
    root, failed = scipy.linalg.lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the kernel matrix is not positive definite")
    log_determinant = 2 * float(np.log(root.diagonal()).sum())
    lower, _ = scipy.linalg.lapack.dpotri(root, lower=True)
    return lower + lower.T - np.diag(lower.diagonal()), log_determinant


def _stretch_slope(sensitivity: Floats, a: Floats, b: Floats) -> Floats:
    """For each column, minus the sum over pairs of `sensitivity` times their squared distance."""
    cross = np.einsum("ij,ij->j", a, sensitivity @ b)
    return 2 * cross - sensitivity.sum(axis=1) @ a**2 - sensitivity.sum(axis=0) @ b**2


class Evidence:
    """Standardised rows. `codes` and `y` come multiplied by the root of each row's weight."""

    def __init__(self, X: Floats, codes: Floats, y: Floats, points: Floats) -> None:
        self.X, self.codes, self.y, self.points = X, codes, y, points
        # Sampling weights add noise, and weights that are precisions do not: this tells which.
        weights = codes[0] ** 2
        self.rows = len(y) / max(1.0, float(weights @ y**2 / (weights.mean() * (y @ y) + 1e-12)))
        # Allocating these at every step would take longer than filling them.
        self._blocks = np.empty((len(codes), 1 + X.shape[1] + len(points), len(X)))
        self._by_design = np.empty((len(points), len(X)))

    def loss(self, settings: Floats) -> tuple[float, Floats]:
        """Minus the log marginal likelihood at the best noise variance, and its gradient."""
        X, y, points = self.X, self.y, self.points
        stretches = np.exp(settings[:, SPREADS:])
        functions = design(X, self.codes, points, stretches, self._blocks).reshape(-1, len(y))
        priors = [precision(points, part) for part in settings]
        size, straight = len(priors[0]), 1 + X.shape[1]
        blocks = [(min(at, 1), slice(at * size, (at + 1) * size)) for at in range(len(self.codes))]
        gram = functions @ functions.T
        for part, own in blocks:
            gram[own, own] += priors[part]
        covariance, log_determinant = _inverse_and_log_determinant(gram)
        mean = covariance @ (functions @ y)
        noise = max(float(y @ (y - mean @ functions)) / self.rows, 1e-10)
        loss = (self.rows * np.log(noise) + log_determinant) / 2
        second_moment = covariance + np.outer(mean, mean / noise)

        gradient = np.zeros_like(settings)
        inverses = [_inverse_and_log_determinant(prior) for prior in priors]
        for part, own in blocks:
            prior_covariance, prior_determinant = inverses[part]
            loss -= prior_determinant / 2
            by_prior = (second_moment[own, own] - prior_covariance) * priors[part]
            by_function = by_prior.sum(axis=1)
            gradient[part, :SPREADS] -= [
                each.sum() for each in np.split(by_function, [1, straight])
            ]
            curved = slice(own.start + straight, own.stop)
            by_design = np.matmul(second_moment[curved], functions, out=self._by_design)
            by_design -= np.outer(mean[curved] / noise, y)
            by_design *= functions[curved]
            slope = _stretch_slope(by_design, points, X)
            slope += _stretch_slope(by_prior[straight:, straight:] / 2, points, points)
            gradient[part, SPREADS:] += stretches[part] ** 2 * slope
        return float(loss), gradient

    def best_settings(self) -> Floats:
        """The posterior mode (parts, settings), under weak gamma priors that favour flat fits."""
        columns = self.X.shape[1]
        spreads = np.array(_USUAL_SPREADS[min(2, len(self.codes))])
        stretches = np.full((len(spreads), columns), _USUAL_STRETCH / max(columns, 1) ** 0.5)
        typical = np.hstack([spreads, stretches])
        shape = np.repeat([_SPREAD_FIRMNESS, _STRETCH_FIRMNESS], [SPREADS, columns])

        def objective(flat: Floats) -> tuple[float, Floats]:
            offset = flat.reshape(typical.shape)
            loss, gradient = self.loss(np.log(typical) + offset)
            ratio = np.exp(offset)
            return loss + np.sum(shape * (ratio - offset)), (gradient + shape * (ratio - 1)).ravel()

        found = scipy.optimize.minimize(
            objective,
            np.zeros(typical.size),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-5, 4)] * typical.size,
            options={"maxfun": MOST_STEPS, "ftol": 0, "gtol": 0.15},
        )
        return np.log(typical) + found.x.reshape(typical.shape)

"""The backward pass: drop terms one at a time, and keep the size with the least GCV."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri

from odtr_splines.basis import Floats, Term, basis, chunks
from odtr_splines.orthogonal import eliminate


class Pruned(NamedTuple):
    """A least-squares fit; the intercept is the first term."""

    terms: list[Term]
    coefficients: Floats
    gcv: float
    r_squared: float


def gcv(error: float, terms: int, rows: int, penalty: float) -> float:
    """Generalised cross-validation, from a mean squared error."""
    parameters = terms + penalty * (terms - 1) / 2
    return error / (1 - parameters / rows) ** 2 if parameters < rows else math.inf


def prune(X: Floats, y: Floats, shares: Floats, terms: list[Term], penalty: float) -> Pruned:
    mean = y[0] + shares @ (y - y[0])
    triangle = _triangle(X, y - mean, np.sqrt(shares), terms)
    size, fits = len(terms), triangle[:-1, -1].copy()
    inverse = np.ascontiguousarray(dtrtri(triangle[:-1, :-1])[0])
    dropped, rises, path = np.empty(size, dtype=np.intp), np.empty(size), np.zeros((size, size))
    eliminate(inverse, fits, dropped, rises, path)
    errors = (triangle[-1, -1] ** 2 + np.append(0, rises[:-1].cumsum())).tolist()
    total = errors[-1]
    # Errors at the level of rounding count as equal, so an exact fit sheds its spare terms.
    score, count = min(
        (gcv(max(error, 1e-20 * total), size - step, len(y), penalty), size - step)
        for step, error in enumerate(errors)
    )
    step = size - count
    kept = np.sort(dropped[step:])
    path[step, 0] += mean
    r_squared = 1 - errors[step] / total if total else 0.0
    return Pruned([terms[index] for index in kept], path[step, kept], score, r_squared)


def _triangle(X: Floats, y: Floats, roots: Floats, terms: list[Term]) -> Floats:
    """The R of a QR decomposition of the weighted terms and, last, y."""
    size = len(terms) + 1
    triangle = np.zeros((size, size))
    for rows in chunks(len(y), size):
        block = np.empty((size, size + len(y[rows])))
        block[:, :size], block[-1, size:] = triangle.T, y[rows] * roots[rows]
        np.multiply(basis(X[rows], terms), roots[rows], out=block[:-1, size:])
        factored = dgeqrf(block.T, overwrite_a=True)[0]
        triangle = np.triu(factored[:size])
    return triangle

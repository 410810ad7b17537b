"""The backward pass: drop terms one at a time, and keep the size with the least GCV."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri

from odtr_splines.basis import Floats, Term, basis, chunks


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
    # The rows of `inverse` are dual to the terms, so dropping a term projects its row out.
    inverse, fits = dtrtri(triangle[:-1, :-1])[0], triangle[:-1, -1]
    total = triangle[:, -1] @ triangle[:, -1]
    error = triangle[-1, -1] ** 2
    kept, path = list(range(len(terms))), []
    while True:
        coefficients = inverse @ fits
        # Errors at the level of rounding count as equal, so an exact fit sheds its spare terms.
        score = gcv(max(error, 1e-20 * total), len(kept), len(y), penalty)
        path.append((score, len(kept), error, kept.copy(), coefficients))
        if len(kept) == 1:
            break
        squares = np.einsum("ij,ij->i", inverse, inverse)
        rises = coefficients**2 / squares
        worst = 1 + int(rises[1:].argmin())
        error += rises[worst]
        inverse -= (inverse @ inverse[worst] / squares[worst])[:, None] * inverse[worst]
        inverse = np.concatenate([inverse[:worst], inverse[worst + 1 :]])
        del kept[worst]
    score, _, error, kept, coefficients = min(path)
    coefficients[0] += mean
    r_squared = 1 - error / total if total else 0.0
    return Pruned([terms[index] for index in kept], coefficients, float(score), float(r_squared))


def _triangle(X: Floats, y: Floats, roots: Floats, terms: list[Term]) -> Floats:
    """The R of a QR decomposition of the weighted terms and, last, y."""
    size = len(terms) + 1
    triangle = np.zeros((size, size))
    for rows in chunks(len(y), size):
        block = np.vstack([basis(X[rows], terms), y[rows]])
        block *= roots[rows]
        factored = dgeqrf(np.hstack([triangle.T, block]).T, overwrite_a=True)[0]
        triangle = np.triu(factored[:size])
    return triangle

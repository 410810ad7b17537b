"""The orthogonal projections by which terms enter the model and leave it."""

import numpy as np

from odtr_splines.basis import Floats, Integers

try:
    from odtr_core import compiled
except ImportError:  # Earth works without odtr too, and then compiles in each process.
    from numba import njit as compiled  # type: ignore[no-redef]

# Sums may be reordered and fused, which lets them run as vectors; inf and nan keep their meaning.
vectorised = compiled(error_model="numpy", fastmath={"reassoc", "contract"})


@vectorised
def append_direction(directions: Floats, size: int, values: Floats) -> bool:
    """Put in row `size` the unit vector of what is new in `values`, if anything is."""
    new = values.copy()
    whole = square = _dot(new, new)
    for _ in range(2):
        before = square
        for known in range(size):
            _subtract(new, directions[known], _dot(directions[known], new))
        square = _dot(new, new)
        if square > 1e-3 * before:  # Else so much cancelled that rounding needs a second round.
            break
    if not square > 1e-12 * whole:
        return False
    _subtract(directions[size], new, -1 / np.sqrt(square))
    return True


@vectorised
def eliminate(
    inverse: Floats, fits: Floats, dropped: Integers, rises: Floats, coefficients: Floats
) -> None:
    """Drop the least useful term, never the first, until one is left.

    The rows of `inverse`, that of the terms' R factor, are dual to the terms, so dropping a term
    projects its row out of the others. Each step fills an entry of `dropped` and of `rises` in
    the squared error, and a row of the `coefficients` as they were before it.
    """
    kept = np.ones(len(fits), dtype=np.bool_)
    for step in range(len(fits)):
        worst, rises[step] = 0, np.inf
        for term, dual in enumerate(inverse):
            if kept[term]:
                coefficients[step, term] = _dot(dual, fits)
                rise = coefficients[step, term] ** 2 / _dot(dual, dual)
                if term and rise <= rises[step] * (1 + 1e-10):
                    worst, rises[step] = term, rise
        dropped[step], kept[worst] = worst, False
        square = _dot(inverse[worst], inverse[worst])
        for term, dual in enumerate(inverse):
            if kept[term]:
                _subtract(dual, inverse[worst], _dot(dual, inverse[worst]) / square)


@vectorised
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total


@vectorised
def _subtract(target: Floats, values: Floats, multiple: float) -> None:
    for index in range(len(target)):
        target[index] -= multiple * values[index]

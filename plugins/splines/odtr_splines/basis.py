"""The terms of a MARS model: their values, and how they are written."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Factor: TypeAlias = tuple[int, float, int]  # A column, a knot and a shape.
Term: TypeAlias = tuple[Factor, ...]  # A product of factors; the intercept has none.

# A saved model holds these numbers. They stand for (knot - x)+, x - knot and (x - knot)+.
BELOW, LINE, ABOVE = -1, 0, 1

_CELLS_AT_ONCE = 2**20


def factor_values(X: Floats, factor: Factor) -> Floats:
    column, knot, shape = factor
    values = knot - X[:, column] if shape == BELOW else X[:, column] - knot
    return values if shape == LINE else np.maximum(values, 0.0, out=values)


def basis(X: Floats, terms: Sequence[Term]) -> Floats:
    """The value of each term (terms, rows)."""
    values = np.ones((len(terms), len(X)))
    for product, term in zip(values, terms, strict=True):
        for factor in term:
            product *= factor_values(X, factor)
    return values


def chunks(rows: int, terms: int) -> list[slice]:
    step = _CELLS_AT_ONCE // (terms + 1)
    return [slice(start, start + step) for start in range(0, rows, step)]


def written(term: Term, names: Sequence[str]) -> str:
    return " * ".join(_written_factor(names[column], *rest) for column, *rest in term)


def _written_factor(name: str, knot: float, shape: float) -> str:
    if shape == BELOW:
        return f"h({knot:.6g} - {name})"
    shifted = f"{name} {'-' if knot > 0 else '+'} {abs(knot):.6g}" if knot else name
    if shape == ABOVE:
        return f"h({shifted})"
    return f"({shifted})" if knot else name

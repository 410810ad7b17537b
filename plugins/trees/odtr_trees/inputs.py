"""The sorted form in which the tree learners read rows."""

from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]


def with_weight(X: Floats, y: Floats, weights: Floats | None) -> tuple[Floats, Floats, Floats]:
    """The rows that have weight."""
    if weights is None:
        return X, y, np.ones(len(y))
    rows = slice(None) if weights.all() else weights > 0
    return X[rows], y[rows], weights[rows]


class SortedRows(NamedTuple):
    """Training rows, with their order in each column.

    Attributes:
        columns: the covariates (columns, rows).
        order: for each column, the rows from its least value up.
    """

    columns: Floats
    order: Integers
    y: Floats
    weights: Floats

    @classmethod
    def of(cls, X: Floats, y: Floats, weights: Floats) -> Self:
        # Copies are writable and contiguous, so the loops are compiled for one kind of array.
        columns = np.array(X.T, dtype=float, order="C")
        order = np.empty(columns.shape, dtype=np.uint32)
        for rows, values in zip(order, columns, strict=True):
            rows[:] = values.argsort()
        return cls(columns, order, np.array(y, dtype=float), np.array(weights, dtype=float))

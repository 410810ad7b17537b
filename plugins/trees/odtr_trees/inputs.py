"""Checks of the tree learners' settings, and the sorted form in which they read rows."""

from numbers import Integral
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from odtr_core import ODTRError

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]


def check_count(name: str, value: Any, least: int = 1) -> None:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise ODTRError(f"{name} must be a whole number of at least {least}, not {value!r}.")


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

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


class SortedRows(NamedTuple):
    """The rows that have weight.

    Attributes:
        columns: the covariates (columns, rows).
        order: for each column, the rows from its least value up.
    """

    columns: Floats
    order: Integers
    y: Floats
    weights: Floats

    @classmethod
    def of(cls, X: Floats, y: Floats, weights: Floats | None) -> Self:
        if weights is None:
            weights = np.ones(len(y))
        elif not weights.all():
            X, y, weights = X[weights > 0], y[weights > 0], weights[weights > 0]
        # Copies are writable and contiguous, so the loops are compiled for one kind of array.
        columns = np.array(X.T, dtype=float, order="C")
        order = np.empty(columns.shape, dtype=np.uint32)
        for rows, values in zip(order, columns, strict=True):
            rows[:] = values.argsort()
        return cls(columns, order, np.array(y, dtype=float), np.array(weights, dtype=float))

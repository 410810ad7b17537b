"""Names for the shapes of arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.floating[Any]]
Matrix: TypeAlias = NDArray[np.floating[Any]]
Stack: TypeAlias = NDArray[np.floating[Any]]  # Several matrices, along the first axis.
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def widened_range(values: Vector) -> tuple[float, float]:
    """The range and as much again on each side, rounded outwards so that it is nobody's value."""
    lowest, highest = float(values.min()), float(values.max())
    if not (span := highest - lowest):
        return lowest, highest
    step = 10 ** np.floor(np.log10(span))
    low, high = np.floor((lowest - span) / step), np.ceil((highest + span) / step)
    return float(low * step), float(high * step)

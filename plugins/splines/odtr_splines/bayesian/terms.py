"""What a term is: a product of up to three shapes of one covariate each, times an arm code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

MOST_FACTORS = 3
CHUNK_VALUES = 40_000  # Small enough for the processor's cache.
FARTHEST = 5.0  # In standard deviations. One wild value must not carry a line with it.

# In the chain a term is a row of integers: these three, then a column, shape and knot per factor.
CODE, SIZE, DEGREE, FACTORS = range(4)
COLUMN, SHAPE, KNOT = range(3)
WIDTH = FACTORS + 3 * MOST_FACTORS

# A shape is a cubic in u = slope * (x - knot), once u is folded (if that is -1) and clipped.
# A saved rule refers to these rows by number, so new ones go at the end.
LINE, STEP_UP, STEP_DOWN, SQUARE = range(4)
SHAPES = np.array(
    [  # slope, fold, low, high, and the coefficients of 1, u, u^2 and u^3
        [1, 1, -99, 99, 0, 1, 0, 0],
        [1e12, 1, 0, 1, 0, 1, 0, 0],
        [-1e12, 1, 0, 1, 0, 1, 0, 0],
        [1, 1, -99, 99, 0, 0, 1, 0],
        [1, -1, 0, 99, 0, 1, 0, 0],  # A V.
        [1, 1, 0, 99, 0, 1, 0, 0],  # Hinges.
        [-1, 1, 0, 99, 0, 1, 0, 0],
        [0.8, 1, -1, 1, 0.5, 0.75, 0, -0.25],  # Smooth steps.
        [-0.8, 1, -1, 1, 0.5, 0.75, 0, -0.25],
        [0.45, -1, 0, 1, 1, 0, -3, 2],  # A wide bump and a narrow one.
        [0.8, -1, 0, 1, 1, 0, -3, 2],
    ]
)


def shaped(shape: Floats | tuple[float, ...], x: Any) -> Any:
    """A row of `SHAPES` at standardised values less the knot. The chain compiles this too."""
    u = shape[0] * x
    u = np.minimum(np.maximum(np.maximum(u, shape[1] * u), shape[2]), shape[3])
    return shape[4] + u * (shape[5] + u * (shape[6] + u * shape[7]))


def products(columns: Floats, factors: Floats, terms: Integers) -> Floats:
    """Each term's product (terms, rows).

    Args:
        columns: the standardised covariates (columns, rows).
        factors: a column, a shape and a knot in each row.
        terms: each term's rows of `factors`, filled up with -1.
    """
    at, shapes = factors[:, COLUMN].astype(int), SHAPES[factors[:, SHAPE].astype(int)]
    values = np.ones((len(factors) + 1, columns.shape[1]))
    values[:-1] = shaped(shapes.T[..., None], columns[at] - factors[:, KNOT, None])
    product = values[terms[:, 0]]
    for factor in terms.T[1:]:
        product *= values[factor]
    return product

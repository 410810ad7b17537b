"""What every kind of check needs: a way to fail, to compare, and to copy as a worker would."""

import pickle
from typing import Any, TypeVar

import joblib
import numpy as np
from numpy.typing import ArrayLike, NDArray

_Thing = TypeVar("_Thing")


def expect(condition: object, complaint: str) -> None:
    """Like `assert`, but `python -O` does not remove it."""
    if not condition:
        raise AssertionError(complaint)


def expect_array(values: Any, shape: tuple[int, ...], what: str) -> NDArray[Any]:
    array = np.asarray(values, dtype=float)
    expect(array.shape == shape, f"{what} has shape {array.shape}, not {shape}.")
    expect(np.isfinite(array).all(), f"{what} is not finite.")
    return array


def close(left: ArrayLike, right: ArrayLike) -> bool:
    """Equal but for rounding, in single precision too."""
    return np.shape(left) == np.shape(right) and np.allclose(left, right, rtol=1e-5, atol=1e-5)


def sent_to_a_worker(thing: _Thing) -> _Thing:
    wrapped = joblib.wrap_non_picklable_objects([thing], keep_wrapper=False)
    try:
        return pickle.loads(pickle.dumps(wrapped))[0]
    except Exception as error:
        raise AssertionError(
            f"It cannot be pickled: {error}. Keep no open file, lock or generator in it."
        ) from error

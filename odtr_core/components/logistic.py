"""The logistic function, for a command that would spend a tenth of its time importing scipy's."""

import math
import sys

import numpy as np
import scipy
from numpy.typing import NDArray

from odtr_core.arrays import Matrix

_MOST_WITHOUT_SCIPY = 100_000
_LOWEST = -700  # Below about this, math.exp overflows.


def expit(x: Matrix) -> NDArray[np.float64]:
    """`scipy.special.expit`, which is not imported for the sake of a few values."""
    if "scipy.special" in sys.modules or x.size > _MOST_WITHOUT_SCIPY or (x < _LOWEST).any():
        return scipy.special.expit(x)
    # numpy's own exp may differ from scipy's in the last digit, and advice would then differ too.
    return 1 / (1 + np.reshape([math.exp(-value) for value in x.flat], x.shape))

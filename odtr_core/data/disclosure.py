"""What a shared file may say of a study: nothing of a few people, and nobody's exact value."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.data.labels import position_of

FEWEST = 5  # The smallest group that is named, counted or averaged.


def round_step(most: float) -> float:
    """The largest power of ten that is at most `most`."""
    return float(10 ** np.floor(np.log10(most)))


def rounded(values: Vector | float, most: float) -> Vector:
    """To multiples of `round_step(most)`."""
    return np.round(values, -int(np.floor(np.log10(most)))) + 0.0


def outwards(low: float, high: float) -> tuple[float, float]:
    """A range widened to round numbers, each by at most a tenth of its length."""
    step = round_step((high - low or abs(high) or 1) / 10)
    return float(np.floor(low / step) * step), float(np.ceil(high / step) * step)


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits that is at least `low`, and below `high`."""
    near = (round(float(x), places) for places in range(-9, 16) for x in ((low + high) / 2, low))
    return next((cut for cut in near if low <= cut < high), float(low))


def is_sparse(X: Matrix) -> Mask:
    """For each column, whether so few people depart from its median that it singles them out."""
    return (np.median(X, axis=0) != X).sum(axis=0) < FEWEST


def without_rare(words: Mapping[str, str], column: pd.Series) -> dict[str, str]:
    """The words for a column's codes, but not for a level that only a few people have."""
    if not words or (column.dtype.kind in "biuf" and column.nunique() <= 2):  # As yes and no.
        return dict(words)
    counts = column.value_counts()
    rare = counts.index[(counts > 0) & (counts < FEWEST)].tolist()
    # A column that was read as its labels holds the words themselves.
    return {c: w for c, w in words.items() if position_of(c, rare) is None and w not in rare}

"""Terms with knots anywhere, and their values on many rows."""

from typing import NamedTuple, Self

import numpy as np

from odtr_core import compiled
from odtr_splines.bayesian.terms import COLUMN, KNOT, SHAPE, SHAPES, Floats, Integers, shaped

NO_FACTOR = (-1.0, 0.0, 0.0)

_shaped = compiled(fastmath=True, inline="always")(shaped)


class TermSet(NamedTuple):
    """Each term is `(product - centre) * code`.

    `factors` is (terms, 3, 3): a column, a shape and a knot for each, or `NO_FACTOR`. `codes` is
    (terms, arms).
    """

    factors: Floats
    codes: Floats
    centres: Floats

    def take(self, which: Integers) -> "TermSet":
        return TermSet(self.factors[which], self.codes[which], self.centres[which])

    def joined(self, other: Self) -> "TermSet":
        return TermSet(*map(np.concatenate, zip(self, other, strict=True)))

    def values(self, columns: Floats, arm: Integers, scale: Floats) -> Floats:
        """Each term's value (terms, rows), times the row's `scale`."""
        values = np.empty((len(self.centres), len(arm)))
        codes, code = np.unique(self.codes, axis=0, return_inverse=True)
        scales = np.ascontiguousarray(codes[:, arm] * scale)
        _fill(values, np.ascontiguousarray(columns), self.factors, self.centres, scales, code)
        return values


@compiled(fastmath=True)
def _fill(
    values: Floats, columns: Floats, factors: Floats, centres: Floats, codes: Floats, code: Integers
) -> None:
    for term in range(len(values)):
        row, scale = values[term], codes[code[term]]
        for i in range(len(row)):
            row[i] = 1.0
        for factor in factors[term]:
            if factor[COLUMN] >= 0:
                x, s, knot = columns[int(factor[COLUMN])], SHAPES[int(factor[SHAPE])], factor[KNOT]
                shape = (s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7])
                for i in range(len(row)):
                    row[i] *= _shaped(shape, x[i] - knot)
        centre = centres[term]
        for i in range(len(row)):
            row[i] = (row[i] - centre) * scale[i]

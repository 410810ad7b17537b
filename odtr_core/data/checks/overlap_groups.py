"""A group that never received some arm, as a rule keeps it. `overlap` finds them."""

from collections.abc import Sequence

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.data.encoding import Encoding


@attrs.frozen
class Range:
    """The values of one encoded column that lie strictly between two bounds."""

    column: int
    above: float
    below: float

    def holds(self, values: Vector) -> Mask:
        return (self.above < values) & (values < self.below)

    def in_words(self, encoding: Encoding) -> str:
        covariate, span = next(each for each in encoding.spans() if self.column < each[1].stop)
        name, position = f'"{covariate.name}"', self.column - span.start
        is_set = self.above < 1 < self.below
        if np.isinf([self.above, self.below]).all():
            return f"{name} is recorded"
        if covariate.flags_missing and self.column == span.stop - 1:
            return f"{name} is {'missing' if is_set else 'recorded'}"
        if covariate.levels is None:
            bounds = {"above": self.above, "below": self.below}
            said = (f"{side} {bound:.8g}" for side, bound in bounds.items() if np.isfinite(bound))
            return f"{name} is {' and '.join(said)}"
        if len(covariate.levels) == 2:
            return f'{name} is "{covariate.levels[int(is_set)]}"'
        return f'{name} is {"" if is_set else "not "}"{covariate.levels[position]}"'


@attrs.frozen
class Group:
    """The people within all of `ranges`. None of those in the study received `arm`."""

    arm: int
    ranges: tuple[Range, ...]

    def holds(self, X: Matrix) -> Mask:
        """`X` is encoded, and NaN where missing. A missing value is in no range."""
        return np.all([each.holds(X[:, each.column]) for each in self.ranges], axis=0)

    def in_words(self, encoding: Encoding) -> str:
        return "where " + " and ".join(each.in_words(encoding) for each in self.ranges)


def without_groups(propensity: Matrix, groups: Sequence[Group], X: Matrix) -> Matrix:
    """`propensity`, but 0 for each group's own arm. A row that would have no arm keeps them all."""
    if not groups:
        return propensity
    barred = np.zeros(propensity.shape, dtype=bool)
    for group in groups:
        barred[:, group.arm] |= group.holds(X)
    return np.where(barred & ~barred.all(axis=1, keepdims=True), 0.0, propensity)

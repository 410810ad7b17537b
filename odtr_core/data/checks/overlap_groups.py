"""A group of people about whom a study says nothing under some arm, as a rule keeps it."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.encoding import Encoding
from odtr_core.errors import quoted

Cause: TypeAlias = Literal["never_given", "rarely_given", "not_followed"]

_REASONS: dict[Cause, str] = {
    "never_given": "nobody there received it",
    "rarely_given": "it was all but never given there",
    "not_followed": "all but nobody there was followed up on it",
}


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


@attrs.frozen(kw_only=True, eq=False)
class Score:
    """A weighted sum of centred columns that is `below` a limit. A missing value adds nothing."""

    columns: Indices
    centres: Vector
    weights: Vector
    below: float

    def of(self, X: Matrix) -> Vector:
        return np.nan_to_num(X[:, self.columns] - self.centres) @ self.weights


@attrs.frozen
class Group:
    """The people within all of `ranges`, and any `score`. The study cannot show what `arm` does."""

    arm: int
    ranges: tuple[Range, ...]
    cause: Cause = "never_given"
    score: Score | None = None

    @property
    def columns(self) -> list[int]:
        scored = [] if self.score is None else self.score.columns.tolist()
        return [*(each.column for each in self.ranges), *scored]

    @property
    def reason(self) -> str:
        return _REASONS[self.cause]

    def holds(self, X: Matrix) -> Mask:
        """`X` is encoded, and NaN where missing. A missing value is in no range."""
        within = [each.holds(X[:, each.column]) for each in self.ranges]
        if self.score is not None:
            within.append(self.score.of(X) < self.score.below)
        return np.all(within, axis=0)

    def could_hold(self, X: Matrix) -> Mask:
        """Whether it would hold for some values of what is missing."""
        gaps = np.isnan(X)
        within = [each.holds(X[:, each.column]) | gaps[:, each.column] for each in self.ranges]
        if self.score is not None:
            within.append(self.holds(X) | gaps[:, self.score.columns].any(axis=1))
        return np.all(within, axis=0)

    def in_words(self, encoding: Encoding) -> str:
        if self.score is not None:
            return f"at certain joint values of {quoted(names_of(self.columns, encoding))}"
        return "where " + " and ".join(each.in_words(encoding) for each in self.ranges)


def names_of(columns: Sequence[int], encoding: Encoding) -> list[str]:
    """The covariates that these encoded columns belong to."""
    return [c.name for c, at in encoding.spans() if any(at.start <= n < at.stop for n in columns)]


def in_groups(groups: Sequence[Group], X: Matrix, n_arms: int) -> Mask:
    """By row and arm."""
    inside = np.zeros((len(X), n_arms), dtype=bool)
    for group in groups:
        inside[:, group.arm] |= group.holds(X)
    return inside


def not_followed(groups: Sequence[Group], X: Matrix, n_arms: int) -> Mask:
    return in_groups([each for each in groups if each.cause == "not_followed"], X, n_arms)


def without_groups(propensity: Matrix, groups: Sequence[Group], X: Matrix) -> Matrix:
    """`propensity`, but 0 for each group's own arm.

    A row that would have no arm keeps control. If it only lies where groups that never received
    an arm meet, as nobody in the study did, it keeps them all.
    """
    if not groups:
        return propensity
    n_arms = propensity.shape[1]
    barred = in_groups(groups, X, n_arms)
    never_given = in_groups([each for each in groups if each.cause == "never_given"], X, n_arms)
    barred[barred.all(axis=1), 0] = False
    barred[never_given.all(axis=1)] = False
    return np.where(barred, 0.0, propensity)

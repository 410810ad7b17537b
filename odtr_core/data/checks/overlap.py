"""Groups in which nobody received some arm, or in which none of its recipients was followed up.

A smooth propensity model rounds off such an edge, and so credits people in the group with a
chance that they never had. A group is a range or a level of one covariate, or of each of two.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import permutations
from typing import TypeAlias

import attrs
import numpy as np
import scipy

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.checks.chance import correlation_within, design_effect
from odtr_core.data.checks.overlap_groups import Cause, Group, Range
from odtr_core.data.checks.question import Question, some_rows
from odtr_core.data.disclosure import FEWEST
from odtr_core.data.study import Study
from odtr_core.errors import counted

_LEVEL = 0.005  # For all the groups that are tried, together.
_PAIR_LEVEL = 0.2  # It only saves time: a gap's own test allows for every pair.
_RARE = 0.05
_NEIGHBOURS = 40
_MOST_GROUPS = 10  # For each search.
_MOST_LOST_GROUPS = 100  # No fitted propensity makes up for one of these that is left out.
_MOST_PAIRED = 4
_MOST_TERMS = 1000  # Their products take time and memory by the square.
_DECILES = np.linspace(0.1, 0.9, 9)

# The log of a gap's chance, the gap, and the range of another covariate that it lies within.
_Found: TypeAlias = tuple[float, Range | None, Range | None]


def never_treated(question: Question, skipped: Collection[str]) -> Iterator[str]:
    study = question.study
    if study.known_propensity is not None:  # It says what chance each row had.
        return
    groups = find_groups(study, np.ones(len(study.y), dtype=bool), skipped)
    for arm in dict.fromkeys(group.arm for group in groups):
        own = [group for group in groups if group.arm == arm]
        rows = int(np.any([group.holds(study.X) for group in own], axis=0).sum())
        places = [group.in_words(study.encoding) for group in own[:3]]
        places += [f"in {counted(len(own) - 3, 'other group')}"] * (len(own) > 3)
        yield (
            f'No overlap: nobody received "{study.arms.labels[arm]}" {", or ".join(places)} '
            f"({counted(rows, 'row')}). The data cannot show what it would do for them. A "
            "learned rule does not advise it there, unless the arm is so rare nearby that chance "
            "could explain the gap, or min_propensity is 0."
        )


def find_groups(study: Study, rows: Mask, skipped: Collection[str] = ()) -> tuple[Group, ...]:
    """Those that never received an arm, from the covariates and arms of `rows` alone."""
    columns = searched_columns(study, skipped)
    return tuple(
        group
        for arm in reversed(range(study.n_arms))
        for group in find_gaps(study, columns, rows, study.treatment == arm, [arm], "never_given")
    )


def searched_columns(study: Study, skipped: Collection[str] = ()) -> list[int]:
    """A level that only a few people have marks no group, and must not be named in one."""
    names = set(study.encoding.names).difference(skipped)
    is_set = np.count_nonzero(np.nan_to_num(study.X), axis=0) >= FEWEST
    return [column for column in study.encoding.columns(names).tolist() if is_set[column]]


def find_gaps(
    study: Study, columns: list[int], rows: Mask, received: Mask, arms: Sequence[int], cause: Cause
) -> Iterator[Group]:
    """For each of `arms`, the groups of `rows` in which `received` never holds, surest first."""
    search, left = _Search(study, received, columns, cause), np.flatnonzero(rows)
    for _ in range(_MOST_LOST_GROUPS if cause == "not_followed" else _MOST_GROUPS):
        if not columns or received[left].all() or not (ranges := search.best(left)):
            return
        ranges = tuple(rounded_outwards(each, study.X[:, each.column]) for each in ranges)
        yield from (Group(arm, ranges, cause) for arm in arms)
        left = left[~Group(0, ranges).holds(study.X)[left]]


def rounded_outwards(exact: Range, values: Vector) -> Range:
    """An edge is someone's own value, which a rule that is shared must not give away."""
    above, below = _rounded_down(exact.above, values), 0.0 - _rounded_down(-exact.below, -values)
    return Range(exact.column, above, below)


def _rounded_down(edge: float, values: Vector) -> float:
    """The roundest number that moves fewer than five people across the edge."""
    if np.isinf(edge):
        return edge
    beyond = np.sort(values[values <= edge])
    spread = float(np.nanstd(values))
    lowest = beyond[-FEWEST] if len(beyond) >= FEWEST else edge - spread / 10
    coarsest = -int(np.ceil(np.log10(spread)))
    for digits in range(coarsest, coarsest + 12):
        nearest = round(edge, digits)
        rounded = nearest if nearest <= edge else round(nearest - 10.0**-digits, digits)
        if rounded >= lowest:
            return rounded + 0.0
    return edge  # At least five people share it.


def interacting(X: Matrix, searched: list[int], received: Mask) -> Iterator[tuple[int, int]]:
    """Opposite cells leave no trace in either covariate alone, but do in their product."""
    if not searched or received.all() or not received.any():
        return
    terms = _standardised(X[:, searched].astype(np.float32))
    # An inner range shows in the distance from the centre, which two values do not have.
    varied = ((terms > terms.min(axis=0)) & (terms < terms.max(axis=0))).any(axis=0)
    terms = np.hstack([terms, _standardised(abs(terms[:, varied]))])[:, :_MOST_TERMS]
    columns = np.r_[searched, np.compress(varied, searched)]
    # Two symmetric products take half the time of one with the residuals in it.
    ones, zeros = terms[received], terms[~received]
    strength = abs(ones.T @ ones - len(ones) / len(zeros) * (zeros.T @ zeros))
    error = np.sqrt(len(X) * len(ones) / len(zeros))
    clear = np.argwhere(strength > -error * scipy.special.ndtri(_PAIR_LEVEL / strength.size))
    clear = clear[columns[clear[:, 0]] < columns[clear[:, 1]]]
    for pair in clear[np.argsort(-strength[tuple(clear.T)])[:_MOST_PAIRED]]:
        yield from permutations(columns[pair].tolist(), 2)


def sides(column: int, values: Vector) -> Iterator[Range]:
    """The ranges below and above each decile."""
    for cut in np.unique(np.nanquantile(values, [0, *_DECILES, 1])):
        yield from (Range(column, -np.inf, cut), Range(column, cut, np.inf))


def rows_per_unit(inside: Mask, received: Vector | Mask, clusters: Indices | None) -> float:
    """How many of the rows `inside` tell as much of who `received` as one independent row does."""
    if clusters is None:
        return 1.0
    outside = 1.0 * received[~inside]
    # Where all others are alike, nothing shows that rows were assigned one by one.
    varies = len(outside) and np.ptp(outside)
    correlation = correlation_within(outside - outside.mean(), clusters[~inside]) if varies else 1.0
    return design_effect(1.0 * inside, clusters, correlation)


@attrs.frozen(eq=False)
class _Search:
    """`received` marks those who had the arm or, in a search of its recipients, an outcome."""

    study: Study
    received: Mask
    columns: list[int]
    cause: Cause

    def best(self, rows: Indices) -> tuple[Range, ...] | None:
        """Found in a sample of a large study, and then confirmed in all of `rows`."""
        sample = rows[some_rows(len(rows))]
        tries = 2 * len(self.columns) * self.study.n_arms
        limit = float(np.log(_LEVEL / tries))
        found: list[_Found] = [(*self._gap(column, sample, limit), None) for column in self.columns]
        if min(each[0] for each in found) >= limit:
            limit *= 2  # Squared, as pairs are many, and two smooth trends meet in a thin corner.
            found = list(self._pairs(sample, limit))
        chance, gap, within = min(found, key=lambda each: each[0], default=(0.0, None, None))
        if gap is None or chance >= limit:
            return None
        chance, gap = self._gap(gap.column, self._within(within, rows), limit)
        if gap is None or chance >= limit:
            return None
        return (gap,) if within is None else (self._widened(within, gap, rows), gap)

    def _pairs(self, rows: Indices, limit: float) -> Iterator[_Found]:
        """Only covariates that are related to the arm, alone or as a product, are paired."""
        products = interacting(self.study.X[rows], self.columns, self.received[rows])
        for first, second in dict.fromkeys([*permutations(self._related(rows), 2), *products]):
            for within in sides(first, self.study.X[rows, first]):
                yield *self._gap(second, self._within(within, rows), limit), within

    def _related(self, rows: Indices) -> list[int]:
        received, strength = self.received[rows], {}
        for column in self.columns:
            values = self.study.X[rows, column]
            known = ~np.isnan(values)
            if known.sum() > FEWEST and np.ptp(values[known]) and np.ptp(1 * received[known]):
                correlation = np.corrcoef(values[known], received[known])[0, 1]
                strength[column] = abs(correlation) * np.sqrt(known.sum())
        related = sorted(strength, key=strength.__getitem__, reverse=True)[:_MOST_PAIRED]
        return related if related and strength[related[0]] >= 3 else []

    def _within(self, within: Range | None, rows: Indices) -> Indices:
        return rows if within is None else rows[within.holds(self.study.X[rows, within.column])]

    def _widened(self, within: Range, gap: Range, rows: Indices) -> Range:
        """`within` stops at a decile; it can go on to the nearest person who received the arm."""
        rows = self._within(gap, rows)
        values = self.study.X[rows[self.received[rows]], within.column]
        above = values[values <= within.above].max(initial=-np.inf)
        below = values[values >= within.below].min(initial=np.inf)
        return Range(within.column, float(above), float(below))

    def _gap(self, column: int, rows: Indices, limit: float) -> tuple[float, Range | None]:
        """The least likely range without the arm, and the log of its chance if below `limit`.

        It is unlikely if the arm is common just outside it, or if it holds so many rows that the
        arm must be rare there. The thin end of a smooth trend is neither.
        """
        values = self.study.X[rows, column]
        rows, values = rows[~np.isnan(values)], values[~np.isnan(values)]
        received = self.received[rows]
        if not received.any():
            return 0.0, None
        everyone, given = np.sort(values), np.sort(values[received])
        edges = np.concatenate([[-np.inf], np.unique(given), [np.inf]])
        starts = np.searchsorted(everyone, edges[:-1], "right")
        stops = np.searchsorted(everyone, edges[1:], "left")
        sizes, rare = stops - starts, min(_RARE, len(given) / len(values) / 3)
        best: tuple[float, Range | None] = 0.0, None
        for at in {0, len(sizes) - 1, int(sizes.argmax())}:
            if (size := int(sizes[at])) < FEWEST:
                continue
            reach = max(size, _NEIGHBOURS)
            lowest = everyone[max(starts[at] - reach, 0)]
            highest = everyone[min(stops[at] + reach, len(everyone)) - 1]
            near, treated = (_count(each, lowest, highest) for each in (everyone, given))
            sharp = _log_choose(near - size, treated) - _log_choose(near, treated)
            if min(sharp, size * np.log1p(-rare)) >= limit:  # What follows only raises the chance.
                continue
            gap = Range(column, float(edges[at]), float(edges[at + 1]))
            inside = gap.holds(values)
            # A fitted propensity answers for a trend in the arm. None does for one in follow-up.
            if sharp < np.log(_LEVEL) and self.cause != "not_followed":
                sharp = max(sharp, _chance_under_trend(values, received, inside))
            clusters = None if self.study.clusters is None else self.study.clusters[rows]
            chance = min(sharp, size * np.log1p(-rare)) / rows_per_unit(inside, received, clusters)
            if 0 < at < len(sizes) - 1:  # Any of the inner gaps might have been the widest.
                chance += np.log(len(sizes))
            if chance < best[0]:
                best = float(chance), gap
        return best


def _standardised(X: Matrix) -> Matrix:
    """Clipped, so that outliers cannot decide a product. A missing value counts as the mean."""
    known = np.maximum((~np.isnan(X)).sum(axis=0, dtype=X.dtype), 1)
    centred = np.nan_to_num(X - np.nansum(X, axis=0) / known)
    spread = centred.std(axis=0)
    return np.clip(centred / np.where(spread > 0, spread, 1), -3, 3)


def _chance_under_trend(values: Vector, received: Mask, inside: Mask) -> float:
    """The log chance of no such arm `inside`, if the trend outside went on there.

    The trend is a line or a parabola, whichever explains the gap better: a line alone overshoots
    a trend that steepens towards its end.
    """
    ranks = scipy.stats.rankdata(values) / len(values)
    chances = []
    for degree in (1, 2):
        fitted = min(degree, len(np.unique(ranks[~inside])) - 1)
        shares = np.polyval(np.polyfit(ranks[~inside], received[~inside], fitted), ranks[inside])
        chances.append(np.log1p(-np.clip(shares, 0, 0.99)).sum())
    return float(max(chances))


def _count(ordered: Vector, lowest: float, highest: float) -> int:
    return int(np.searchsorted(ordered, highest, "right") - np.searchsorted(ordered, lowest))


def _log_choose(total: int, chosen: int) -> float:
    gammaln = scipy.special.gammaln
    return float(gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1))

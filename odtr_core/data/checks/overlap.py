"""Groups in which nobody received some arm.

A smooth propensity model rounds off such an edge, and so credits people in the group with a
chance that they never had. A group is a range or a level of one covariate, or of each of two.
"""

from collections.abc import Collection, Iterator
from itertools import permutations
from typing import TypeAlias

import attrs
import numpy as np
import scipy

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.checks.chance import correlation_within, design_effect
from odtr_core.data.checks.overlap_groups import Group, Range
from odtr_core.data.checks.question import Question, some_rows
from odtr_core.data.study import Study
from odtr_core.errors import counted

_LEVEL = 0.005  # For all the groups that are tried, together.
_RARE = 0.05
_FEWEST = 5
_NEIGHBOURS = 40
_MOST_GROUPS = 10  # For each arm.
_MOST_PAIRED = 4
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
            f"({counted(rows, 'row')}). The data cannot show what it would do for them. With "
            "a min_propensity such as 0.05 it is never advised there. The default library bars it "
            "too, unless the arm is so rare nearby that chance could explain the gap."
        )


def find_groups(study: Study, rows: Mask, skipped: Collection[str] = ()) -> tuple[Group, ...]:
    """From the covariates and arms of `rows` alone, surest first for each arm."""
    names = set(study.encoding.names).difference(skipped)
    groups = []
    for arm in reversed(range(study.n_arms)) if names else ():
        left = np.flatnonzero(rows)
        for _ in range(_MOST_GROUPS):
            group = _Search(study, arm, study.encoding.columns(names).tolist()).best(left)
            if group is None:
                break
            groups.append(group)
            left = left[~group.holds(study.X)[left]]
    return tuple(groups)


@attrs.frozen(eq=False)
class _Search:
    study: Study
    arm: int
    columns: list[int]

    def best(self, rows: Indices) -> Group | None:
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
        ranges = (gap,) if within is None else (self._widened(within, gap, rows), gap)
        return Group(self.arm, ranges)

    def _pairs(self, rows: Indices, limit: float) -> Iterator[_Found]:
        """Both covariates of such a group are related to the arm, so only those are paired."""
        received, strength = self.study.treatment[rows] == self.arm, {}
        for column in self.columns:
            values = self.study.X[rows, column]
            known = ~np.isnan(values)
            if known.sum() > _FEWEST and np.ptp(values[known]) and np.ptp(1 * received[known]):
                correlation = np.corrcoef(values[known], received[known])[0, 1]
                strength[column] = abs(correlation) * np.sqrt(known.sum())
        related = sorted(strength, key=strength.__getitem__, reverse=True)[:_MOST_PAIRED]
        if not related or strength[related[0]] < 3:
            return
        for first, second in permutations(related, 2):
            values = self.study.X[rows, first]
            for cut in np.unique(np.nanquantile(values, [0, *_DECILES, 1])):
                for within in (Range(first, -np.inf, cut), Range(first, cut, np.inf)):
                    yield *self._gap(second, self._within(within, rows), limit), within

    def _within(self, within: Range | None, rows: Indices) -> Indices:
        return rows if within is None else rows[within.holds(self.study.X[rows, within.column])]

    def _widened(self, within: Range, gap: Range, rows: Indices) -> Range:
        """`within` stops at a decile; it can go on to the nearest person who received the arm."""
        rows = self._within(gap, rows)
        values = self.study.X[rows[self.study.treatment[rows] == self.arm], within.column]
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
        received = self.study.treatment[rows] == self.arm
        if not received.any():
            return 0.0, None
        everyone, given = np.sort(values), np.sort(values[received])
        edges = np.concatenate([[-np.inf], np.unique(given), [np.inf]])
        starts = np.searchsorted(everyone, edges[:-1], "right")
        stops = np.searchsorted(everyone, edges[1:], "left")
        sizes, rare = stops - starts, min(_RARE, len(given) / len(values) / 3)
        best: tuple[float, Range | None] = 0.0, None
        for at in {0, len(sizes) - 1, int(sizes.argmax())}:
            if (size := int(sizes[at])) < _FEWEST:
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
            if sharp < np.log(_LEVEL):
                sharp = max(sharp, _chance_under_trend(values, received, inside))
            chance = min(sharp, size * np.log1p(-rare)) / self._design_effect(
                inside, received, rows
            )
            if 0 < at < len(sizes) - 1:  # Any of the inner gaps might have been the widest.
                chance += np.log(len(sizes))
            if chance < best[0]:
                best = float(chance), gap
        return best

    def _design_effect(self, inside: Mask, received: Mask, rows: Indices) -> float:
        if self.study.clusters is None:
            return 1.0
        clusters, outside = self.study.clusters[rows], received[~inside]
        # Where everyone else had the arm, nothing shows that rows were assigned one by one.
        correlation = (
            1.0
            if outside.all()
            else correlation_within(outside - outside.mean(), clusters[~inside])
        )
        return design_effect(1.0 * inside, clusters, correlation)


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

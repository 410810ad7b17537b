"""Find the groups that have next to no outcomes under some arm.

Support is the chance of the arm times the chance of a recorded, uncensored outcome. The search
uses none of the analysis's learners, so that a library that is too simple cannot hide a group.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import scipy

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.checks.overlap import (
    find_gaps,
    find_groups,
    interacting,
    rounded_outwards,
    rows_per_unit,
    searched_columns,
    sides,
)
from odtr_core.data.checks.overlap_groups import Cause, Group, Range, Score, in_groups
from odtr_core.data.checks.question import some_rows
from odtr_core.data.disclosure import FEWEST
from odtr_core.data.outcomes.interface import lowest_probability
from odtr_core.data.study import Study
from odtr_core.learning.nuisances.positivity import UNDESCRIBED
from odtr_core.learning.nuisances.rarity import chance_of_so_few, end_of_support, rare_chance

_ENTRY_LEVEL = 0.005  # For all the columns that could enter a score, or all the dips, together.
_FEWEST_PENDING, _LEAST_PENDING = 5, 0.15  # People, and their share of a group's recipients.
_FEWEST_THIN = 10
_MOST_SCORED = 10
_NEWTON_STEPS = 8
# A fitted propensity has its own test of a rarely given arm, so this second one can be strict.
_LEVELS: dict[Cause, float] = {"not_followed": 0.02, "rarely_given": 0.0005}


def find_unsupported(study: Study, rows: Mask, chances_known: bool) -> tuple[Group, ...]:
    """From `rows` alone: sharp gaps first, then smooth trends.

    If each row's own chances are known, they say where an arm is rare without the luck of the draw.
    """
    search = _SupportSearch(study, rows, searched_columns(study), study.outcome.followed(study.y))
    groups = [*(() if chances_known else find_groups(study, rows)), *search.lost_groups()]
    for arm in reversed(range(study.n_arms)):
        groups = [*groups, *search.thin_ranges(arm, groups)]
        trend = search.trend(arm)
        if trend and (trend.cause == "not_followed" or not chances_known):
            groups = search.with_trend(groups, trend)
    return _without_repeats(groups, study.X)


def described(study: Study, is_rare: Mask) -> Iterator[Group]:
    """Groups that hold the rows for which each arm `is_rare`, as far as few covariates can."""
    columns, everyone = searched_columns(study), np.ones(len(is_rare), dtype=bool)
    for arm in np.flatnonzero(is_rare.any(axis=0)).tolist():
        score = _logistic_score(study.X, columns, everyone, ~is_rare[:, arm])
        # A half is the bound that leaves the fewest rows on the wrong side.
        trend = _low_end(score, study.X, arm, everyone, ~is_rare[:, arm], 0.5) if score else None
        rest = everyone if trend is None else ~trend.holds(study.X)
        yield from filter(None, [trend])
        if is_rare[rest, arm].sum() > UNDESCRIBED * is_rare[:, arm].sum():
            yield from find_gaps(study, columns, rest, ~is_rare[:, arm], [arm], "rarely_given")


@attrs.frozen(eq=False)
class _SupportSearch:
    """`followed` is as `Outcome.followed` gives it."""

    study: Study
    rows: Mask
    columns: list[int]
    followed: Vector

    def lost_groups(self) -> list[Group]:
        """Where nobody was followed up at all, and then where none of one arm's recipients was."""
        study, groups = self.study, list[Group]()
        every, telling = list(range(study.n_arms)), self.rows & ~np.isnan(self.followed)
        for arms in (every, *([arm] for arm in every if study.n_arms > 1)):
            explained = in_groups(groups, study.X, study.n_arms)[:, arms[0]]
            among = telling & np.isin(study.treatment, arms) & ~explained
            gaps = find_gaps(study, self.columns, among, self.followed == 1, arms, "not_followed")
            groups += filter(self._is_pending, gaps)
        return groups

    def thin_ranges(self, arm: int, groups: Sequence[Group]) -> Iterator[Group]:
        """Ranges that are all but lost. A few outcomes cut one into gaps with no sharp edge."""
        X, (rows, supported, bound) = self.study.X, self._support(arm)
        received = self.study.treatment == arm
        if (rows & received & ~supported).sum() < _FEWEST_THIN:
            return
        known = [(each, each.holds(X)) for each in groups if each.arm == arm]
        barred = in_groups(groups, X, self.study.n_arms)[:, arm]
        for within, column, tries in self._places(np.flatnonzero(rows & received)):
            left = rows & Group(arm, (*within, Range(column, -np.inf, np.inf))).holds(X)
            for other, inside in known:  # What other covariates explain says nothing of this one.
                if column not in other.columns:
                    left &= ~inside
            while dip := self._dip(column, np.flatnonzero(left & received), tries):
                group = Group(arm, (*within, rounded_outwards(dip, X[:, column])), "not_followed")
                inside = left & group.holds(X)
                left, expected = left & ~inside, bound * inside.sum()
                is_thin = supported[inside].sum() <= expected + 2 * np.sqrt(expected)
                added = supported[inside & ~barred]  # These must lack outcomes too.
                is_new = added.sum() < len(added) * supported[rows].mean() / 2
                if is_thin and is_new and self._is_pending(group) and self._is_rare(group, inside):
                    barred |= group.holds(X)
                    yield group

    def _places(self, rows: Indices) -> Iterator[tuple[tuple[Range, ...], int, int]]:
        """A column to scan, any range of another to scan within, and how many such there are."""
        X, count, rows = self.study.X, len(self.columns), rows[some_rows(len(rows))]
        yield from (((), column, count) for column in self.columns)
        pairs = interacting(X[rows], self.columns, self.followed[rows] == 1)
        for first, second in dict.fromkeys(pairs):
            ranges = list(sides(first, X[rows, first]))
            for within in sorted(ranges, key=lambda each: -each.holds(X[:, first]).sum()):
                yield (rounded_outwards(within, X[:, first]),), second, len(ranges) * count**2

    def _dip(self, column: int, rows: Indices, places: int) -> Range | None:
        """The range that falls furthest short of a quarter of the follow-up in `rows`.

        It must stand out from its neighbours, as the thin end of a smooth trend does not.
        """
        study, followed = self.study, self.followed[rows]
        if not followed.any():
            return None
        levels, level_of = np.unique(study.X[rows, column], return_inverse=True)
        people, seen = (np.append(0, np.bincount(level_of, at).cumsum()) for at in (None, followed))
        short = people * followed.mean() / 4 - seen
        stop = int((short - np.minimum.accumulate(short)).argmax())
        start = int(short[: stop + 1].argmin())
        if (size := people[stop] - people[start]) < _FEWEST_THIN:
            return None
        low = max(int(np.searchsorted(people, people[start] - size, "right")) - 1, 0)
        high = min(int(np.searchsorted(people, people[stop] + size)), len(levels))
        near = people[high] - people[low], seen[high] - seen[low]
        chance = scipy.stats.hypergeom.logcdf(seen[stop] - seen[start], *near, size)
        edges = np.r_[-np.inf, levels, np.inf]
        dip = Range(column, float(edges[start]), float(edges[stop + 1]))
        clusters = None if study.clusters is None else study.clusters[rows]
        chance /= rows_per_unit(dip.holds(study.X[rows, column]), followed, clusters)
        tries = len(levels) ** 2 / 2 * places * study.n_arms  # Any two levels are edges.
        return dip if chance < np.log(_ENTRY_LEVEL / tries) else None

    def trend(self, arm: int) -> Group | None:
        """Where the arm with an outcome tails off, if the rows bear that out."""
        study, (rows, supported, bound) = self.study, self._support(arm)
        received = study.treatment == arm
        # Follow-up alone has the sharper score, unless the arm tails off as well.
        scores = (
            _logistic_score(study.X, self.columns, rows & at, supported) for at in (received, rows)
        )
        ends = (_low_end(each, study.X, arm, rows, supported, bound) for each in scores if each)
        group = max(filter(None, ends), key=lambda each: each.holds(study.X).sum(), default=None)
        if group is None or not (inside := self.rows & group.holds(study.X)).any():
            return None
        if received[inside].mean() > bound:
            group = attrs.evolve(group, cause="not_followed")
            if self._share_pending(group) <= _LEAST_PENDING:
                return None
        return group if self._is_rare(group, inside) else None

    def _is_rare(self, group: Group, inside: Mask) -> bool:
        study, (rows, supported, _) = self.study, self._support(group.arm)
        received = study.treatment == group.arm
        rate = 2 * float(rare_chance(supported[rows].mean())) * self._share_pending(group)
        per_unit = max(rows_per_unit(inside, at, study.clusters) for at in (received, supported))
        return chance_of_so_few(supported[inside], rate, per_unit) < _LEVELS[group.cause]

    def with_trend(self, groups: Sequence[Group], trend: Group) -> list[Group]:
        """It must add a shortfall of one, or join the pieces that a few exceptions left."""
        X, (rows, supported, bound) = self.study.X, self._support(trend.arm)
        inside = trend.holds(X)
        added = rows & inside & ~in_groups(groups, X, self.study.n_arms)[:, trend.arm]
        alike = (each for each in groups if (each.arm, each.cause) == (trend.arm, trend.cause))
        pieces = [each for each in alike if (each.holds(X) & ~inside).sum() < _FEWEST_PENDING]
        if (bound - supported[added]).sum() < 1 and len(pieces) < 2:
            return list(groups)
        return [*(each for each in groups if each not in pieces), trend]

    def _support(self, arm: int) -> tuple[Mask, Mask, float]:
        """The rows that can tell, those followed up on the arm, and the bound on their share."""
        received = self.study.treatment == arm
        rows = self.rows & ~(received & np.isnan(self.followed))
        supported = received & (self.followed == 1)
        return rows, supported, min(lowest_probability(len(rows)), supported[rows].mean() / 4)

    def _is_pending(self, group: Group) -> bool:
        """That nobody reached the horizon may only mean that nearly all had the event first."""
        share = self._share_pending(group)
        people = share * self._recipients(group).sum()
        return share == 1 or (share > _LEAST_PENDING and people >= _FEWEST_PENDING)

    def _share_pending(self, group: Group) -> float:
        y = self.study.y[self._recipients(group)]
        return self.study.outcome.share_pending(y) if len(y) else 1.0

    def _recipients(self, group: Group) -> Mask:
        return self.rows & group.holds(self.study.X) & (self.study.treatment == group.arm)


def _without_repeats(groups: list[Group], X: Matrix) -> tuple[Group, ...]:
    """A group that was not followed up need not be named beside a wider one."""
    for group in [each for each in groups if each.cause == "not_followed"]:
        others = [each for each in groups if each is not group]
        alike = (each for each in others if (each.arm, each.cause) == (group.arm, group.cause))
        if any(each.holds(X)[group.holds(X)].all() for each in alike):
            groups = others
    return tuple(groups)


def _low_end(
    score: Score, X: Matrix, arm: int, rows: Mask, supported: Mask, bound: float
) -> Group | None:
    """Up to where the share of `rows` that are `supported` crosses `bound`."""
    values = score.of(X)
    lowest = values.min() - 1  # `end_of_support` takes positive scores.
    below = float(lowest + end_of_support(values[rows] - lowest, supported[rows], bound))
    if not FEWEST <= (values < below).sum() < len(values):
        return None
    return _as_group(arm, attrs.evolve(score, below=below), X)


def _as_group(arm: int, score: Score, X: Matrix) -> Group:
    """A score of one column is a range, which a person can read."""
    if len(score.columns) > 1:
        return Group(arm, (), "rarely_given", score)
    column = int(score.columns[0])
    outside = X[score.of(X) >= score.below, column]
    exact = Range(column, float(np.nanmax(outside)), np.inf)
    if score.weights[0] > 0:
        exact = Range(column, -np.inf, float(np.nanmin(outside)))
    return Group(arm, (rounded_outwards(exact, X[:, column]),), "rarely_given")


def _logistic_score(X: Matrix, columns: list[int], rows: Mask, response: Mask) -> Score | None:
    """By forward selection, so that a rule reads few columns. None if none is clearly related."""
    sample = np.flatnonzero(rows)[some_rows(int(rows.sum()))]
    X, response = X[sample][:, columns], response[sample]
    if not columns or response.all() or not response.any():
        return None
    centres = np.nansum(X, axis=0) / np.maximum((~np.isnan(X)).sum(axis=0), 1)
    centred = np.nan_to_num(X - centres)
    scales = np.where(np.ptp(centred, axis=0) > 0, centred.std(axis=0), np.inf)
    Z, entry = centred / scales, scipy.special.ndtri(_ENTRY_LEVEL / 2 / len(columns)) ** 2
    chosen, coefficients = list[int](), np.array([scipy.special.logit(response.mean())])
    design = np.ones((len(Z), 1))
    for _ in range(_MOST_SCORED):
        chance = scipy.special.expit(design @ coefficients)
        # The 1 is the ridge's, which keeps a column that separates the rows from running away.
        evidence = ((response - chance) @ Z) ** 2 / (1 + (chance - chance**2) @ Z**2)
        evidence[chosen] = 0
        if evidence.max() < entry:
            break
        chosen.append(int(evidence.argmax()))
        design = np.column_stack([design, Z[:, chosen[-1]]])
        coefficients = _ridge_logistic(design, response)
    if not chosen:
        return None
    weights = coefficients[1:] / scales[chosen]
    return Score(
        columns=np.array(columns)[chosen], centres=centres[chosen], weights=weights, below=0.0
    )


def _ridge_logistic(design: Matrix, response: Mask) -> Vector:
    coefficients, ridge = np.zeros(design.shape[1]), np.eye(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        chance = scipy.special.expit(design @ coefficients)
        curvature = design.T * (chance - chance**2) @ design + ridge
        coefficients += np.linalg.solve(curvature, (response - chance) @ design - coefficients)
    return coefficients

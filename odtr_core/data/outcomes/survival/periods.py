"""Cut time into periods, and follow each person through them. No time is rounded.

Period b holds the events in (edges[b], edges[b + 1]] and the censorings in
[edges[b], edges[b + 1]); events at time 0 are in the first. A person passes the periods before
their own, and all of them if they are still event-free at the horizon.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple, Self

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.disclosure import FEWEST, rounded
from odtr_core.data.outcomes.survival.follow_up import FollowUp, ProductLimit, curves_by_arm, ratio
from odtr_core.data.outcomes.survival.targets import CENSORED, Target

PERIODS = 20


class PersonPeriods(NamedTuple):
    """A 0/1 response and its weight (people, periods). A weight of 0 marks a cell that is out."""

    response: Matrix
    weights: Matrix


def grid(times: Vector, horizon: float) -> Vector:
    """The edges: each distinct time if they are few, else their deciles and the horizon's tenths.

    Deciles alone can leave a wide last period that few pass. The horizon is repeated at the end,
    so that every fit has as many periods.
    """
    early = times[times < horizon]
    inner = np.unique(early)
    if len(inner) >= PERIODS:
        tenths = np.arange(1, 10) / 10
        inner = np.union1d(np.quantile(early, tenths, method="inverted_cdf"), tenths * horizon)
    return np.concatenate([[0.0], inner, np.full(PERIODS - len(inner), horizon)])


@attrs.frozen(eq=False)
class Periods:
    """The edges and the curves of one fit. They come from its `training` people alone."""

    edges: Vector
    curves: tuple[ProductLimit, ...]
    training: FollowUp

    @classmethod
    def of(cls, training: FollowUp, n_arms: int, horizon: float) -> Self:
        return cls(grid(training.time, horizon), curves_by_arm(training, n_arms), training)

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @property
    def horizon(self) -> float:
        return float(self.edges[-1])

    def period(self, people: FollowUp) -> Indices:
        """Where each person's follow-up ended; `count` if it went past the horizon."""
        of_event, of_censoring = (
            np.searchsorted(self.edges[1:], people.time, side) for side in ("left", "right")
        )
        return np.where(people.cause == CENSORED, of_censoring, of_event)

    def event_table(
        self, people: FollowUp, causes: Collection[int], excluding: Collection[int] = ()
    ) -> PersonPeriods:
        """Whether one of `causes` came in each period entered, unless one of `excluding` did.

        Those censored within a period are out of it, and the others are weighted up for them.
        """
        k = self._at_edges(ProductLimit.uncensored)
        ended = self._event_weights(people) * ~np.isin(people.cause, [CENSORED, *excluding])
        passed = ratio(k[:, :-1], k[:, 1:])
        return self._table(people, passed, ended, np.isin(people.cause, list(causes)))

    def censoring_table(self, people: FollowUp) -> PersonPeriods:
        """The same for censoring, with the parts of events and censorings exchanged."""
        s = self._at_edges(ProductLimit.event_free)
        s[:, 0] = 1.0  # Events at time 0 belong to the first period.
        passed = ratio(s[:, :-1], self._at_edges(ProductLimit.event_free_before)[:, 1:])
        own, is_censored = self._own(people), people.cause == CENSORED
        censored = ratio(s[people.arm, own], self._at_times(ProductLimit.event_free, people))
        # An event at the period's very end shows that no censoring came within it.
        seen_through = passed[people.arm, own] * (people.time == self.edges[own + 1])
        ended = np.where(is_censored, censored, seen_through)
        return self._table(people, passed, ended, is_censored)

    def censoring_before(self, people: FollowUp) -> Vector:
        """The share of the censoring in each person's period that comes before their time."""
        k, own = self._at_edges(ProductLimit.uncensored), self._own(people)
        start, end = k[people.arm, own], k[people.arm, own + 1]
        elapsed = ratio(people.time - self.edges[own], np.diff(self.edges)[own])
        return ratio(start - self._at_times(ProductLimit.uncensored, people), start - end, elapsed)

    def mean_outcomes(self, target: Target, causes: Collection[int]) -> Matrix:
        """The mean Y of the events of these causes (arms, periods); with none, Y at the middle."""
        (people, cells), size = self._events(causes), len(self.curves) * self.count
        weights = people.weights * self._event_weights(people)
        y = target.of_event(people.time, people.cause, self.horizon)
        totals, mass = (np.bincount(cells, w, size).astype(float) for w in (weights * y, weights))
        middles = np.tile((self.edges[:-1] + self.edges[1:]) / 2, len(self.curves))
        means = ratio(totals, mass, target.of_event(middles, min(causes), self.horizon))
        return means.reshape(-1, self.count)

    def shareable_means(self, target: Target, causes: Collection[int]) -> Matrix:
        """As `mean_outcomes`, but rounded where a mean would give away a few people's times."""
        means = self.mean_outcomes(target, causes)
        counts = np.bincount(self._events(causes)[1], minlength=means.size).reshape(means.shape)
        return np.where(counts < FEWEST, rounded(means, (means.max() or 1) / 20), means)

    def _events(self, causes: Collection[int]) -> tuple[FollowUp, Indices]:
        """Who had one by the horizon, and each one's place among (arms, periods), flattened."""
        people = self.training
        people = people[np.isin(people.cause, list(causes)) & (people.time <= self.horizon)]
        return people, people.arm * self.count + self.period(people)

    def _table(
        self, people: FollowUp, passed: Matrix, ended: Vector, responds: Mask
    ) -> PersonPeriods:
        periods, own = np.arange(self.count), self.period(people)[:, None]
        weights = (periods < own) * passed[people.arm] + (periods == own) * ended[:, None]
        response = 1.0 * (periods == own) * responds[:, None]
        return PersonPeriods(response, weights * people.weights[:, None])

    def _event_weights(self, people: FollowUp) -> Vector:
        at_entry = self._at_edges(ProductLimit.uncensored)[people.arm, self._own(people)]
        return ratio(at_entry, self._at_times(ProductLimit.uncensored, people))

    def _own(self, people: FollowUp) -> Indices:
        """As `period`, but always a valid index."""
        return np.minimum(self.period(people), self.count - 1)

    def _at_edges(self, curve: Callable[[ProductLimit, Vector], Vector]) -> Matrix:
        return np.array([curve(each, self.edges) for each in self.curves])

    def _at_times(
        self, curve: Callable[[ProductLimit, Vector], Vector], people: FollowUp
    ) -> Vector:
        values = np.empty(len(people.time))
        for arm, each in enumerate(self.curves):
            values[people.arm == arm] = curve(each, people.time[people.arm == arm])
        return values

"""People's follow-up, and each arm's product-limit curves."""

from typing import Self

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.outcomes.survival.targets import CENSORED


@attrs.frozen(kw_only=True, eq=False)
class FollowUp:
    """For each person: when follow-up ended, why (`targets.py` has the codes), arm and weight."""

    time: Vector
    cause: Indices
    arm: Indices
    weights: Vector

    def __getitem__(self, rows: Mask) -> "FollowUp":
        return FollowUp(**{name: each[rows] for name, each in attrs.asdict(self).items()})


@attrs.frozen(eq=False)
class ProductLimit:
    """One arm's curves for the event and for censoring. Each starts at 1, and steps at `times`.

    At a tie the events come first, so they leave the risk set of censoring. Kaplan-Meier with the
    status swapped gets that wrong.
    """

    times: Vector
    _event_free: Vector
    _uncensored: Vector

    @classmethod
    def of(cls, people: FollowUp) -> Self:
        times, place = np.unique(people.time, return_inverse=True)
        is_censored = people.cause == CENSORED
        events = np.bincount(place, people.weights * ~is_censored)
        censored = np.bincount(place, people.weights * is_censored)
        later = np.append(np.cumsum((events + censored)[::-1])[-2::-1], 0.0)
        event_free = ratio(later + censored, later + censored + events)
        uncensored = ratio(later, later + censored)
        return cls(times, *(np.cumprod(np.append(1.0, each)) for each in (event_free, uncensored)))

    def event_free(self, times: Vector) -> Vector:
        """s(t) = P(T > t)."""
        return self._event_free[np.searchsorted(self.times, times, "right")]

    def event_free_before(self, times: Vector) -> Vector:
        """s(t-) = P(T >= t)."""
        return self._event_free[np.searchsorted(self.times, times, "left")]

    def uncensored(self, times: Vector) -> Vector:
        """k(t) = P(C >= t)."""
        return self._uncensored[np.searchsorted(self.times, times, "left")]


def curves_by_arm(people: FollowUp, n_arms: int) -> tuple[ProductLimit, ...]:
    return tuple(ProductLimit.of(people[people.arm == arm]) for arm in range(n_arms))


def ratio(above: Vector, below: Vector, otherwise: Vector | float = 1.0) -> Vector:
    """`otherwise` where `below` is 0, as where a curve has run out of people."""
    return np.where(below > 0, above / np.where(below > 0, below, 1.0), otherwise)

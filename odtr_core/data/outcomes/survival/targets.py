"""What is averaged over people: a function of the first event's time and cause, up to a horizon."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Vector

CENSORED, EVENT, COMPETING = 0, 1, 2


@attrs.frozen(kw_only=True)
class Target:
    """Y, for someone whose first event comes by the horizon, and for someone who has none.

    Attributes:
        of_event: from the time, the cause and the horizon to Y.
        without_event: from the horizon to Y.
        is_time: whether Y is a time from 0 to the horizon, or else 0 or 1.
        any_cause: whether a competing event counts as the event does. Such a target is one of
            staying free of events, and the others are of having the event.
    """

    of_event: Callable[[Vector, Any, float], Vector]
    without_event: Callable[[float], float]
    is_time: bool
    any_cause: bool


TARGETS = {
    "rmst": Target(
        of_event=lambda time, cause, horizon: time,
        without_event=lambda horizon: horizon,
        is_time=True,
        any_cause=True,
    ),
    "event_free": Target(
        of_event=lambda time, cause, horizon: np.zeros_like(time),
        without_event=lambda horizon: 1.0,
        is_time=False,
        any_cause=True,
    ),
    "incidence": Target(
        of_event=lambda time, cause, horizon: np.ones_like(time) * (cause == EVENT),
        without_event=lambda horizon: 0.0,
        is_time=False,
        any_cause=False,
    ),
    "time_lost": Target(
        of_event=lambda time, cause, horizon: (horizon - time) * (cause == EVENT),
        without_event=lambda horizon: 0.0,
        is_time=True,
        any_cause=False,
    ),
}


def curve_point(at: float, any_cause: bool) -> Target:
    """Being free of events at a time before the horizon, or else having had the event by then."""
    if any_cause:
        return attrs.evolve(TARGETS["event_free"], of_event=lambda time, *_: 1.0 * (time > at))
    return attrs.evolve(
        TARGETS["incidence"], of_event=lambda time, cause, _: 1.0 * (time <= at) * (cause == EVENT)
    )

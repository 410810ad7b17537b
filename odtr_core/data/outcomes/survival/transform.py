"""From hazards to the expected outcome, and to Y*: an outcome that censoring does not bias."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odtr_core.arrays import Mask, Matrix, Stack, Vector
from odtr_core.data.outcomes.survival.follow_up import FollowUp
from odtr_core.data.outcomes.survival.periods import Periods
from odtr_core.data.outcomes.survival.targets import CENSORED, Target


def expected_outcomes(
    hazards: Sequence[Stack], means: Sequence[Stack], without_event: float
) -> Stack:
    """m: the expected Y of those who are event-free at each edge. At the first, it is Q.

    Each cause has a hazard and a mean Y of its events, with periods on the last axis. A later
    cause's hazard is among those whom the earlier causes spare, so the sum stays within 1.
    """
    count = hazards[0].shape[-1]
    m = np.full((count + 1, *hazards[0].shape[:-1]), without_event)
    for period in reversed(range(count)):
        m[period] = m[period + 1]
        for hazard, mean in zip(hazards[::-1], means[::-1], strict=True):
            m[period] += hazard[..., period] * (mean[..., period] - m[period])
    return np.moveaxis(m, 0, -1)


class Transformed(NamedTuple):
    """Y*, and the people for whom the chance of being uncensored was bounded."""

    outcome: Vector
    bounded: Mask


def transformed_outcome(
    people: FollowUp, periods: Periods, target: Target, m: Matrix, censoring: Matrix, lowest: float
) -> Transformed:
    """Y* is unbiased for Y if either `m` or `censoring`, the hazard of censoring, is right.

    Both are for each person's own arm. Y* starts at Q, and adds what each period revealed, divided
    by the chance of being seen through it. It rightly leaves the range of Y, and is never clipped.
    """
    rows, own = np.arange(len(people.time)), periods.period(people)
    uncensored = np.cumprod(np.column_stack([np.ones(len(rows)), 1 - censoring]), axis=1)
    passed = np.arange(periods.count) < own[:, None]
    survived = (passed * np.diff(m) / np.maximum(uncensored[:, 1:], lowest)).sum(axis=1)

    has_event = (people.cause != CENSORED) & (own < periods.count)
    within = censoring[rows, np.minimum(own, periods.count - 1)] * periods.censoring_before(people)
    seen = uncensored[rows, own] * (1 - has_event * within)
    y = target.of_event(people.time, people.cause, periods.horizon)
    ended = has_event * (y - m[rows, own]) / np.maximum(seen, lowest)
    return Transformed(m[:, 0] + survived + ended, seen <= lowest)

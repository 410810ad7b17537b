"""Check that the follow-up supports the horizon, and suggest one that it does."""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from odtr_core.arrays import Vector
from odtr_core.data.outcomes.survival.follow_up import FollowUp, ProductLimit, curves_by_arm
from odtr_core.data.outcomes.survival.targets import EVENT
from odtr_core.errors import ODTRError, counted

# These limits are judgement. Each share is a chance of being still uncensored at the horizon.
_TOO_FEW_UNCENSORED = 0.05
_FEW_UNCENSORED = 0.2
_FEW_AT_RISK = 10
_NEAR_ZERO = 0.05  # An event-free curve this low is carried forward.
# Relative differences that only rounding makes. A horizon may also meet times in single precision.
_TIED, _TIED_WITH_HORIZON = 1e-9, 1e-6


def with_ties(times: Vector, horizon: Any) -> Vector:
    """Times that differ from each other or the horizon by rounding, as 3 * 0.1 does from 0.3.

    They are made equal, since a tie decides whether an event counts.
    """
    distinct, place = np.unique(times, return_inverse=True)
    is_first = np.diff(distinct, prepend=-np.inf) > _TIED * distinct
    times = distinct[is_first][np.cumsum(is_first) - 1][place]
    if not _is_positive(horizon):
        return times
    at = float(horizon)
    return np.where(np.abs(times - at) <= _TIED_WITH_HORIZON * at, at, times)


def _is_positive(horizon: Any) -> bool:
    is_number = isinstance(horizon, Real) and not isinstance(horizon, bool)
    return is_number and 0 < float(horizon) < np.inf


def checked_horizon(horizon: Any, people: FollowUp, arms: Sequence[Any]) -> float:
    if horizon is None:
        raise ODTRError(
            "A censored outcome needs a horizon: the time up to which outcomes count, in the unit "
            f"of the time column. {_suggestion(people, arms)}"
        )
    if not _is_positive(horizon):
        raise ODTRError(
            f"horizon must be a positive number, not {horizon!r}. {_suggestion(people, arms)}"
        )
    at, curves = np.array(float(horizon)), curves_by_arm(people, len(arms))
    ends = [_last_time(curve, _TOO_FEW_UNCENSORED) for curve in curves]
    # The curve must be low while people are still followed: one last event takes any curve to 0.
    reach = [
        np.inf if curve.event_free(np.array(end)) <= _NEAR_ZERO else end
        for curve, end in zip(curves, ends, strict=True)
    ]
    if at > min(reach):
        shortest = arms[reach.index(min(reach))]
        raise ODTRError(
            f'The horizon of {at:,.10g} is past the follow-up of arm "{shortest}": '
            f"nearly everyone is censored before it. The largest horizon that works is "
            f"{min(reach):,.10g}. {_suggestion(people, arms)}"
        )
    first = people.time[people.cause == EVENT].min()
    if first > at:
        raise ODTRError(
            f"No event of interest comes by the horizon of {at:,.10g}: the first is at "
            f"{first:,.10g}. Give a later horizon in the unit of the time column, and check that "
            "this counts from the start of treatment, and holds no dates."
        )
    return float(horizon)


def horizon_warnings(horizon: float, people: FollowUp, arms: Sequence[Any]) -> Iterator[str]:
    thin = []
    for arm, curve in enumerate(curves_by_arm(people, len(arms))):
        uncensored = float(curve.uncensored(np.array(horizon)))
        at_risk = int(((people.arm == arm) & (people.time >= horizon)).sum())
        if at_risk < _FEW_AT_RISK:
            thin.append(f'in arm "{arms[arm]}", only {counted(at_risk, "row")} reached it')
        elif uncensored < _FEW_UNCENSORED:
            thin.append(f'in arm "{arms[arm]}", {uncensored:.0%} would be still uncensored')
    if thin:
        yield (
            f"Few people are followed up to the horizon: {'; '.join(thin)}. Estimates near it lean "
            f"on the hazard model, so a smaller horizon is safer. {_suggestion(people, arms)}"
        )


def _last_time(curve: ProductLimit, uncensored: float) -> float:
    """The last time at which the chance of being uncensored is at least this."""
    enough = curve.uncensored(np.append(curve.times, np.inf)) >= uncensored
    return np.inf if enough[-1] else float(curve.times[enough[:-1]][-1])


def _suggestion(people: FollowUp, arms: Sequence[Any]) -> str:
    """A round horizon that would bring no warning, unless an arm is very small."""
    limits = []
    for arm, curve in enumerate(curves_by_arm(people, len(arms))):
        times = np.sort(people.time[people.arm == arm])
        limits += [
            times[-min(_FEW_AT_RISK, (len(times) + 1) // 2)],
            _last_time(curve, _FEW_UNCENSORED),
        ]
    if min(limits) <= 0:
        return "Most times are 0: check the time column."
    step = 10.0 ** (np.floor(np.log10(min(limits))) - 1)
    horizon = f"{np.floor(min(limits) / step + 1e-9) * step:.10g}"
    return f"The follow-up supports up to about horizon={horizon} (--horizon {horizon})."

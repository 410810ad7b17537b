"""From the user's `Survival` and settings to the outcome's description and its values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.labels import as_list, position_of
from odtr_core.data.outcomes.interface import OutcomeSettings
from odtr_core.data.outcomes.survival.columns import Survival, names_of, read_coding, read_times
from odtr_core.data.outcomes.survival.follow_up import FollowUp
from odtr_core.data.outcomes.survival.horizon import checked_horizon, horizon_warnings, with_ties
from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome
from odtr_core.data.outcomes.survival.status_checks import doubtful_status
from odtr_core.data.outcomes.survival.targets import COMPETING, TARGETS
from odtr_core.data.outcomes.survival.wording import says_death, unit_in
from odtr_core.errors import Notes, ODTRError, quoted, suggestion


def read_survival(
    y: Survival,
    columns: tuple[pd.Series, pd.Series],
    arms: Sequence[Any],
    treatment: Indices,
    weights: Vector,
    settings: OutcomeSettings,
    notes: Notes,
) -> tuple[SurvivalOutcome, Matrix]:
    """`columns` are the time and the status of `y`, in the rows that the study uses."""
    time, status = columns
    target = _checked_target(y, settings)
    times = with_ties(read_times(time), settings.horizon)
    coding = read_coding(status, y.event, y.censored)
    if settings.event is not None and any(
        position_of(each, coding.event) is None for each in as_list(settings.event)
    ):
        raise ODTRError(
            f"event={quoted(as_list(settings.event))} is given to the estimator, but y has "
            f"{quoted(coding.event)} as its event. Give it as Survival(time, status, event=...)."
        )
    people = FollowUp(time=times, cause=coding.causes(status), arm=treatment, weights=weights)
    notes.findings += doubtful_status(y, columns, people, coding, TARGETS[target].any_cause)
    horizon = checked_horizon(settings.horizon, people, arms)
    if y.good and TARGETS[target].any_cause and coding.competing:
        raise ODTRError(
            f'The event is good, so target "{target}" would be lowered, and a competing event '
            'would lower it too. Use target="time_lost" (the time after the event) or "incidence".'
        )
    for warning in horizon_warnings(horizon, people, arms):
        notes.add(warning)
    censored, events, competing = np.bincount(people.cause, minlength=COMPETING + 1).tolist()
    outcome = SurvivalOutcome(
        name=None if status.name is None else str(status.name),
        maximize=TARGETS[target].any_cause != bool(y.good),
        event=coding.event[0] if len(coding.event) == 1 else coding.event,
        target=target,
        horizon=horizon,
        good=bool(y.good),
        time_name=None if time.name is None else str(time.name),
        time_unit=y.unit or unit_in(names_of(time)),
        censored=coding.censored,
        competing=coding.competing,
        counts=(censored, events, competing),
        is_death=_is_death(status, coding.event),
    )
    return outcome, np.column_stack([times, people.cause])


def _checked_target(y: Survival, settings: OutcomeSettings) -> str:
    if settings.maximize is not None and not settings.maximize:
        raise ODTRError(
            "maximize=False (--minimize) could mean a shorter time or fewer events, so leave it "
            "out. An event is taken to be bad. If it is good, as recovery is, give "
            "Survival(..., good=True) (--good-event)."
        )
    if not isinstance(y.good, bool | np.bool_ | None):
        raise ODTRError(f"good must be True or False, not {y.good!r}.")
    if not isinstance(y.unit, str | None):
        raise ODTRError(f'unit must be a word such as "days", not {y.unit!r}.')
    if not isinstance(settings.target, str) or settings.target not in TARGETS:
        raise ODTRError(
            f'There is no target "{settings.target}". {suggestion(settings.target, TARGETS)}'
        )
    if settings.maximize and TARGETS[settings.target].any_cause == bool(y.good):
        raise ODTRError(
            f'maximize=True (--maximize) contradicts the target "{settings.target}", which is '
            f"lowered for a {'good' if y.good else 'bad'} event. Leave maximize out: the direction "
            "follows from the target, and from Survival(..., good=True) (--good-event) for a good "
            "event."
        )
    return settings.target


def _is_death(status: pd.Series, events: Sequence[Any]) -> bool:
    # A column called "dead" says so only of its 1 or its "yes".
    is_affirmed = position_of(1, events) is not None or position_of("yes", events) is not None
    return len(events) == 1 and says_death([*events, *(names_of(status) if is_affirmed else ())])

"""Readings of a status that are possible, but more often a slip."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from odtr_core.data.checks.names import NOT_KNOWN, phrase
from odtr_core.data.inputs import described
from odtr_core.data.labels import only_match, position_of
from odtr_core.data.outcomes.survival.columns import (
    CDISC_NAME,
    NAME_THEM,
    SAYS_CENSORED,
    Coding,
    Survival,
    is_code,
    names_of,
)
from odtr_core.data.outcomes.survival.follow_up import FollowUp
from odtr_core.data.outcomes.survival.targets import CENSORED, EVENT
from odtr_core.errors import Finding, quoted

# "cens" is 1 for an event in some well-known studies, so it raises doubt only under the defaults.
_MAY_MARK_CENSORING = re.compile(r"cens|cnsr|^surv(ival)?$")
_MARKS_NO_EVENT = re.compile(r"\b(is)?(censor(ed)?|alive|living|surviv(ed|or))\b|free\b(?! surv)")
_BAD = re.compile(r"\b(death|died|dead|deceased|relaps\w*|recur\w*|progress\w*|fail\w*)\b")
_GOOD = re.compile(
    r"\b(recover\w*|cured?|heal(ed|ing)|remi(ssion|tted)|respon(se|ded|der)|discharged?|"
    r"resol(ved|ution)|improve\w*|success\w*|pregnan\w+)\b"
)
_NEGATION = re.compile(r"\b(no|not|non|never|without|free|loss|end|duration|or)\b")
_NAME_BOTH = (
    "Name the status of those who had the event as event (--event), and that of those who had "
    "none as censored (--censored)."
)
_MANY_AT_THE_END = 20
_MOST_CAUSES = 7  # A larger code, or a negative one, more likely means missing.


def doubtful_status(
    y: Survival,
    columns: tuple[pd.Series, pd.Series],
    people: FollowUp,
    coding: Coding,
    any_cause: bool,
) -> Iterator[Finding]:
    """`any_cause` is whether the target counts a competing event as it does the event."""
    time, status = columns
    name = "status" if status.name is None else str(status.name)
    read = f"{described(status, 'status')} is read with {quoted(coding.event)} as the event"
    if doubt := _doubt_of_the_codes(y, name, coding) or _doubt_of_the_end(people):
        yield Finding("status", name, read + doubt, is_clear=True)
    elif y.event is None and coding.competing:
        yield Finding(
            "status",
            name,
            f"{read}, by default, and {quoted(coding.competing)} as a competing event. Name the "
            "status of interest as event (--event), and any at which follow-up only stopped as "
            "censored (--censored).",
            is_clear=not any_cause,
        )
    if y.good is not False and _sense(time, status, coding) == (-1 if y.good else 1):
        remedy = (
            "harm, but the rule would hasten it. Leave out good=True (--good-event)."
            if y.good
            else "benefit, but the rule would delay it. For a good event, give "
            "Survival(..., good=True) (--good-event), and for a bad one good=False (--bad-event)."
        )
        yield Finding("good_event", name, f"{read}, which sounds like a {remedy}", is_clear=True)


def _doubt_of_the_codes(y: Survival, name: str, coding: Coding) -> str | None:
    """The rest of a sentence that begins by saying what the event is."""
    competing = f" and {quoted(coding.competing)} as a competing event"
    if coding.competing and not coding.censored:
        return (
            f"{competing}, so no row is censored. In R, 1 often means censored and 2 the event. "
            f"Name the statuses {NAME_THEM}."
        )
    if CDISC_NAME.search(name) and (coding.competing or position_of(0, coding.event) is None):
        return (
            f" and {quoted(coding.censored)} as censored. In CDISC, 0 is the event and every other "
            "code is a reason for censoring. If it is so here, give event=0 (--event 0) alone."
        )
    is_default = y.event is None and y.censored is None
    if _is_reversed(phrase(name), coding) or (
        is_default and _MAY_MARK_CENSORING.search(name.lower())
    ):
        return f", though that may mean censored. {_NAME_BOTH}"
    if any(_may_be_censoring(each, y.censored is None) for each in coding.competing):
        return (
            f"{competing}. Name every status at which follow-up only stopped as censored "
            f"(--censored), {quoted(coding.censored)} included."
        )
    return None


def _doubt_of_the_end(people: FollowUp) -> str | None:
    """Whatever the status is called, those who reach the study's last day are mostly censored."""
    last = people.cause[people.time == people.time.max()]
    if len(last) < _MANY_AT_THE_END or (last != EVENT).any() or (people.cause != CENSORED).all():
        return None
    return (
        f", but all {len(last):,} rows with the longest time have that status, as the censored "
        f"would at the study's end. {_NAME_BOTH}"
    )


def _is_reversed(said: str, coding: Coding) -> bool:
    """Whether the event is "alive", a yes to "alive", or a no to "died"."""
    if any(only_match(SAYS_CENSORED, [each]) is not None for each in coding.event):
        return True
    if re.fullmatch(r"(no|not) ?(event|death|dead|died)", said):
        return _has_any(coding.event, 1, "yes", "y")
    if re.search(r"\b(no|not|non|or)\b", said):
        return False
    if _MARKS_NO_EVENT.search(said):
        return _has_any(coding.event, 1, "yes", "y")
    is_named_as_event = _BAD.search(said) or _GOOD.search(said) or said == "event"
    is_denied = _has_any(coding.event, 0, "no", "n")
    return bool(is_named_as_event and is_denied and not _MAY_MARK_CENSORING.search(said))


def _has_any(statuses: tuple[Any, ...], *values: Any) -> bool:
    return any(position_of(value, statuses) is not None for value in values)


def _may_be_censoring(status: Any, censored_is_guessed: bool) -> bool:
    if is_code(status):
        return not 0 <= float(str(status)) <= _MOST_CAUSES
    said = phrase(status)
    return censored_is_guessed or bool(NOT_KNOWN.search(said) or re.match(SAYS_CENSORED, said))


def _sense(time: pd.Series, status: pd.Series, coding: Coding) -> int:
    """1 if the event is good, -1 if it is bad, and 0 if the words do not say."""
    # "days_to_remission" ends with remission, but "remission_days" begins with it.
    until = [each for each in names_of(time) if re.search(r"\b(to|until)\b", phrase(each))]
    for texts in coding.event, names_of(status), until:
        said = [each for each in map(phrase, texts) if not _NEGATION.search(each)]
        if senses := {bool(_GOOD.search(each)) - bool(_BAD.search(each)) for each in said} - {0}:
            return senses.pop() if len(senses) == 1 else 0
    return 0

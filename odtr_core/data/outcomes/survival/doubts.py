"""Readings of a status that are possible, but more often a slip."""

import re
from collections.abc import Iterator

import pandas as pd

from odtr_core.data.inputs import described
from odtr_core.data.labels import only_match, position_of
from odtr_core.data.outcomes.survival.columns import (
    CDISC_NAME,
    NAME_THEM,
    SAYS_CENSORED,
    Coding,
    Survival,
    is_code,
)
from odtr_core.errors import quoted

# "cens" is 1 for an event in some well-known studies, so it raises doubt only under the defaults.
_MAY_MARK_CENSORING = re.compile(r"(?i)cens|cnsr")
_MARKS_NO_EVENT = re.compile(r"(?i)(is.?)?(censor(ed)?|alive|living|surviv(ed|or)|\w*.?free)")
_SAYS_LOST = r"\b(lost|ltfu|withdr\w+|dropped|drop ?out|unknown|missing|censor\w*|alive)\b"
_MOST_CAUSES = 8  # A larger code, or a negative one, more likely means missing.


def doubts(y: Survival, status: pd.Series, coding: Coding) -> Iterator[str]:
    what, name = described(status, "status"), str(status.name)
    read = f"{what} is read with {quoted(coding.event)} as the event"
    competing = f"{quoted(coding.competing)} as a competing event"
    is_default = y.event is None and y.censored is None
    if coding.competing and not coding.censored:
        yield (
            f"{read} and {competing}, so no row is censored. In R, 1 often means censored and 2 "
            f"the event. Name the statuses {NAME_THEM}."
        )
    elif CDISC_NAME.match(name) and (coding.competing or position_of(0, coding.event) is None):
        yield (
            f"{read} and {quoted(coding.censored)} as censored. In CDISC, 0 is the event and "
            f"every other code is a reason for censoring. Check the statuses given {NAME_THEM}."
        )
    elif y.event is None and coding.competing:
        yield (
            f"{read}, by default, and {competing}. Confirm that by naming the status of "
            "interest, as event (--event)."
        )
    elif _is_reversed(name, coding) or (is_default and _MAY_MARK_CENSORING.search(name)):
        yield f"{read}, though that may mean censored. Check the statuses given {NAME_THEM}."
    elif any(_may_be_censoring(each, y.censored is None) for each in coding.competing):
        yield (
            f"{read} and {competing}. If follow-up only stopped there, list it as censored "
            f"(--censored), beside {quoted(coding.censored)}."
        )


def _is_reversed(name: str, coding: Coding) -> bool:
    is_affirmed = any(position_of(yes, coding.event) is not None for yes in (1, "yes", "y"))
    if is_affirmed and _MARKS_NO_EVENT.fullmatch(name):
        return True
    return any(only_match(SAYS_CENSORED, [each]) is not None for each in coding.event)


def _may_be_censoring(status: object, censored_is_guessed: bool) -> bool:
    if is_code(status):
        return not 0 <= float(str(status)) <= _MOST_CAUSES
    return censored_is_guessed or only_match(_SAYS_LOST, [status]) is not None

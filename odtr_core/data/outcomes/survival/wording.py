"""A censored outcome in its target's own terms, such as "days alive in the first 900 days"."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs

from odtr_core.data.labels import as_list
from odtr_core.data.outcomes.survival.targets import TARGETS
from odtr_core.errors import counted, quoted

if TYPE_CHECKING:
    from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome

_UNIT = re.compile(
    r"(?i)(?<![a-z\d])(hour|day|week|month|year)s?(?![a-z])|(?<!\d)(day|week|month|year)s$"
)
_DEATH = re.compile(r"(?i)\W*(death|dead|died|deceased|mortality)\W*")


def unit_in(names: Iterable[Any]) -> str | None:
    """The unit of time that a column's name or label states, if it states just one."""
    found = {"".join(match).lower() for name in names for match in _UNIT.findall(str(name))}
    return f"{found.pop()}s" if len(found) == 1 else None


def says_death(names: Iterable[Any]) -> bool:
    return any(_DEATH.fullmatch(str(name)) for name in names)


@attrs.frozen
class Wording:
    outcome: "SurvivalOutcome"

    @property
    def mean(self) -> str:
        return self._quantity("mean")

    @property
    def person(self) -> str:
        return self._quantity("expected")

    @property
    def axes(self) -> tuple[str, str]:
        outcome = self.outcome
        time = (outcome.time_unit or "").capitalize() or outcome.time_name or "Time"
        if TARGETS[outcome.target].any_cause:
            return time, self._free.capitalize()
        return time, f"Cumulative incidence of {self._event}"

    @property
    def coding(self) -> list[str]:
        outcome = self.outcome
        censored, events, competing = outcome.counts
        parts = [f"{_values(as_list(outcome.event))} is the event ({counted(events, 'row')})"]
        if outcome.censored:
            parts.append(f"{_values(outcome.censored)} is censored ({censored:,})")
        if outcome.competing:
            parts.append(f"{_values(outcome.competing)} is a competing event ({competing:,})")
        sentences = [f"In {outcome.name or 'the status'}, over all follow-up, {'; '.join(parts)}."]
        sentences += ["No row is censored."] * (not outcome.censored)
        if outcome.competing and TARGETS[outcome.target].any_cause:
            sentences.append("A competing event ends the event-free time too.")
        elif outcome.competing and not outcome.good:
            sentences.append(
                "A competing event prevents the event, and so does not count as a loss."
            )
        return sentences

    @property
    def method(self) -> list[str]:
        return [
            "Censoring was taken to be unrelated to the event, given the arm and the covariates. "
            "Hazards of events and of censoring were fitted in up to 20 periods within each "
            "training set, and each outcome was replaced by its doubly robust, censoring-unbiased "
            "transform."
        ]

    def _quantity(self, average: str) -> str:
        outcome = self.outcome
        horizon, unit = f"{outcome.horizon:,.10g}", outcome.time_unit
        at = f"{horizon} {unit}" if unit else f"time {horizon}"
        span = f"in the first {horizon} {unit}" if unit else f"up to {horizon}"
        amount = f"the {average} {unit or 'time'}"
        return {
            "rmst": f"{amount} {self._free} {span}",
            "event_free": f"the chance of being {self._free} at {at}",
            "incidence": f"the {'chance' if outcome.good else 'risk'} of {self._event} by {at}",
            "time_lost": f"{amount} {'after' if outcome.good else 'lost to'} {self._event} {span}",
        }[outcome.target]

    @property
    def _free(self) -> str:
        return "alive" if self.outcome.is_death and not self.outcome.competing else "event-free"

    @property
    def _event(self) -> str:
        return "death" if self.outcome.is_death else self.outcome.event_words or "the event"


def _values(statuses: Iterable[Any]) -> str:
    return quoted(statuses).replace('" and "', '" or "')

"""An outcome that is an event or its absence. A wrong guess at the event reverses the advice."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.data.codebook import Codebook
from odtr_core.data.inputs import as_numbers, described
from odtr_core.data.labels import (
    as_list,
    codes_of,
    levels_of,
    only_match,
    position_named,
    position_of,
)
from odtr_core.data.outcomes.interface import FEW_EVENTS, Outcome
from odtr_core.data.outcomes.measured import MeasuredOutcome
from odtr_core.errors import Finding, Notes, ODTRError, counted, quoted

_SAYS_YES = r"^(\d+ )?(yes|y|true)( \d+)?$"
_MOST_CODES = 20


@attrs.frozen(kw_only=True)
class BinaryOutcome(MeasuredOutcome):
    """It stays 0 or 1 in the engine, where 1 is the better of the two.

    `event` is None for a negated outcome of -1 and 0, which keeps its own scale. `others` are the
    values that are not the event. `event_words` name the event without its column,
    where a codebook allows that.
    """

    others: tuple[Any, ...] = ()
    event_words: str | None = None

    binary = True

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def is_rate(self) -> bool:
        return self.event is not None

    @property
    def mean_words(self) -> str:
        return f"the rate of {self._condition}" if self.is_rate else super().mean_words

    @property
    def person_words(self) -> str:
        return f"the probability of {self._condition}" if self.is_rate else super().person_words

    @property
    def coding_words(self) -> list[str]:
        if self.event is None:
            return []
        events = as_list(self.event)
        rest = f", and not {_either(self.others)}" if len([*events, *self.others]) > 2 else ""
        return [f"The event is {_either(events)}{rest}."]

    def check_alike(self, other: Outcome, notes: Notes) -> None:
        assert isinstance(other, BinaryOutcome)
        new = [each for each in other.others if position_of(each, self.others) is None]
        # An older file names what is not the event only if the study had several such values.
        if not new or (not self.others and len(new) == 1):
            return
        found = (
            f"The outcome has {quoted(new)}, but the rule's study had "
            f"{quoted(self.others) or 'one value'} beside the event {_either(as_list(self.event))}"
        )
        if self.others and len(new) == len(other.others) and isinstance(new[0], Real):
            raise ODTRError(f"{found}. The codes may mean other things here: recode them alike.")
        message = (
            f"{found}. Every other value counts as no event. If one stands for the event or for a "
            "missing outcome, recode it, or name it in missing_values (--missing-values)."
        )
        # One value beside the event can only be its absence, however it is spelled.
        is_clear = len(other.others) > 1
        notes.findings.append(Finding("third_label", other.name or "outcome", message, is_clear))

    def in_words(self, codebook: Codebook) -> "BinaryOutcome":
        if self.name is None or self.event is None:
            return attrs.evolve(self, name=self.name and codebook.column(self.name))
        label = codebook.label(self.name)
        events = tuple(codebook.value(self.name, each) for each in as_list(self.event))
        says_yes = position_of(1, events) == 0 or only_match(_SAYS_YES, events) == 0
        return attrs.evolve(
            self,
            name=label,
            event=events,
            others=tuple(codebook.value(self.name, each) for each in self.others),
            event_words=label if says_yes and len(events) == 1 and label != self.name else None,
        )

    @property
    def _condition(self) -> str:
        return self.event_words or f"{self.name or 'outcome'} = {_either(as_list(self.event))}"

    def events(self, y: Vector) -> Vector:
        return y

    def scarcity(self, y: Vector) -> str | None:
        rarer = int(min(y.sum(), (1 - y).sum()))
        return f"the rarer outcome in only {counted(rarer, 'row')}" if rarer < FEW_EVENTS else None


def _either(values: Sequence[Any]) -> str:
    return " or ".join(f'"{value}"' for value in values)


def read_binary(
    y: pd.Series, name: str | None, event: Any, maximize: bool
) -> tuple[BinaryOutcome, Vector]:
    what = described(y, "outcome")
    if y.dtype.kind == "f":
        as_numbers(y, what)  # Refuses an infinite value.
    labels = levels_of(y)
    if len(labels) > _MOST_CODES:
        raise ODTRError(
            f"{what} has {len(labels):,} different values, so event={quoted(as_list(event))} does "
            "not apply. Leave it out, or recode the outcome to two values."
        )
    codes = codes_of(y, labels)
    if event is None and labels == [-1, 0]:
        outcome = BinaryOutcome(name=name, maximize=maximize, offset=-1.0 if maximize else 0.0)
        return outcome, outcome.to_engine(np.where(codes < 0, np.nan, codes - 1.0)) + 0.0
    positions = [_evident_event(labels, what)] if event is None else _named(event, labels, what)
    shown = [int(v) if isinstance(v, float) and v.is_integer() else v for v in labels]
    events = tuple(shown[position] for position in positions)
    outcome = BinaryOutcome(
        name=name,
        maximize=maximize,
        event=events[0] if len(events) == 1 else events,
        offset=0.0 if maximize else 1.0,
        others=tuple(value for value in shown if value not in events),
    )
    return outcome, outcome.to_engine(np.where(codes < 0, np.nan, np.isin(codes, positions))) + 0.0


def _named(event: Any, labels: list[Any], what: str) -> list[int]:
    positions = sorted({position_named(each, labels, "event", what) for each in as_list(event)})
    if not 0 < len(positions) < len(labels):
        raise ODTRError(
            f"{what} has the values {quoted(labels)}, and event names "
            f"{'all' if positions else 'none'} of them. Name those that are the event, and leave "
            "out those that are not."
        )
    return positions


def _evident_event(labels: list[Any], what: str) -> int:
    one = position_of(1, labels)
    if one is not None and position_of(labels[1 - one], [0, -1]) is not None:
        return one
    yes = only_match(_SAYS_YES, labels)
    if yes is None:
        raise ODTRError(
            f"{what} has the values {quoted(labels)}, which do not say which is the event. Name "
            "one as event (--event). The direction is then that of its rate: minimise a bad "
            "event, and maximise a good one."
        )
    return yes

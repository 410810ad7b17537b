"""Which arm is control and which outcome is the event. A wrong guess reverses the advice."""

import re
from numbers import Real
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.data.inputs import as_numbers, codes_of, described, levels_of, position_of
from odtr_core.errors import ODTRError, quoted, suggestion

MOST_ARMS = 20

# Tried in order; the first that fits exactly one label decides.
_SAYS_CONTROL = (
    r"^(\d+ )?(placebo|controls?|ctrl|usual care)( arm| group)?$",
    r"\b(placebo|sham|usual care|as usual|standard (of )?care|wait(ing)? ?list)\b|^tau$",
    r"^(\d+ )?(no|none|not|nothing|untreated|unexposed|false)\b",
)
_COMBINED = r"[+&]|(?<![^\W_])(?:plus|with|and|then)(?![^\W_])"
_SAYS_YES = r"^(\d+ )?(yes|y|true)( \d+)?$"


def _saying(pattern: str, labels: list[Any]) -> int | None:
    words = [" ".join(re.findall(r"[^\W_]+", str(label).casefold())) for label in labels]
    matches = [position for position, text in enumerate(words) if re.search(pattern, text)]
    return matches[0] if len(matches) == 1 else None


def _own_parts(labels: list[Any]) -> list[str]:
    """Each label less what all share: "Placebo + diet" is control, but not "Drug + usual care"."""
    parts = [{part.strip() for part in re.split(_COMBINED, str(a).casefold())} for a in labels]
    shared = set.intersection(*parts)
    own = [each - shared or each for each in parts]
    return [min(each) if len(each) == 1 else "" for each in own]


def _named(value: Any, labels: list[Any], role: str, what: str) -> int:
    position = position_of(value, labels) if np.ndim(value) == 0 else None
    if position is None:
        raise ODTRError(f'{what} has no value "{value}" for {role}. {suggestion(value, labels)}')
    return position


@attrs.frozen
class Arms:
    """The treatment's labels, control first, and whether that control is more than a default."""

    name: str | None
    labels: tuple[Any, ...]
    control_is_certain: bool

    def position(self, label: Any, setting: str) -> int:
        return _named(label, list(self.labels), setting, "The treatment")

    def as_array(self) -> np.ndarray[Any, np.dtype[Any]]:
        numeric = all(isinstance(label, Real) for label in self.labels)
        return np.array(self.labels, dtype=None if numeric else object)


def read_arms(treatment: pd.Series, control: Any) -> Arms:
    labels, what = levels_of(treatment), described(treatment, "treatment")
    if len(labels) < 2:
        raise ODTRError(
            f"{what} has only one arm, {quoted(labels)}. A rule needs rows from two or more arms."
            if labels
            else f"{what} is missing in every row. Check that it is the right column."
        )
    if len(labels) > MOST_ARMS:
        raise ODTRError(
            f"{what} has {len(labels):,} different values ({quoted(labels, 3)}), and the limit is "
            f"{MOST_ARMS} arms. Check that it is the right column, or group its values."
        )
    for position, label in enumerate(labels):
        if isinstance(label, Real) and not np.isfinite(float(label)):
            raise ODTRError(f'{what} has the infinite value "{label}". Correct it.')
        for other in labels[:position]:
            if position_of(label, [other]) == 0:
                raise ODTRError(
                    f'{what} has both "{other}" and "{label}", which look like one arm. '
                    "Spell them alike, or give them distinct names."
                )
    if control is not None:
        first: int | None = _named(control, labels, "control", what)
    else:
        said = (_saying(pattern, _own_parts(labels)) for pattern in _SAYS_CONTROL)
        first = next((position for position in said if position is not None), None)
    certain = first is not None or all(isinstance(label, Real) for label in labels)
    labels.insert(0, labels.pop(first or 0))
    return Arms(None if treatment.name is None else str(treatment.name), tuple(labels), certain)


@attrs.frozen
class Outcome:
    """How the user's outcome relates to the engine's, for which larger is always better.

    The user's is `offset + sign * engine's`. A binary one stays 0 or 1 in the engine.
    """

    name: str | None
    maximize: bool
    binary: bool
    event: Any
    offset: float

    @property
    def sign(self) -> float:
        return 1.0 if self.maximize else -1.0

    def to_user(self, values: Any) -> Any:
        return self.offset + self.sign * values

    def to_engine(self, values: Any) -> Any:
        return self.sign * (values - self.offset)


def read_outcome(y: pd.Series, event: Any, maximize: bool) -> tuple[Outcome, Vector]:
    """The outcome's description, and its values in the engine's direction, NaN where missing."""
    what, name = described(y, "outcome"), None if y.name is None else str(y.name)
    distinct = y.nunique()
    if distinct > 2 or y.dtype.kind == "f":
        values = _numeric_outcome(y, what)
    if distinct < 2:
        raise ODTRError(
            f"{what} is constant, always {quoted(levels_of(y))}, so no arm can be better. "
            "Check that it is the right column."
            if distinct
            else f"{what} is missing in every row. Check that it is the right column."
        )
    if distinct > 2:
        if event is not None:
            raise ODTRError(
                f'{what} has {distinct:,} different values, so event="{event}" does not apply. '
                "Leave it out, or recode the outcome to two values."
            )
        outcome = Outcome(name, maximize, False, None, 0.0)
        return outcome, outcome.to_engine(values)
    labels = levels_of(y)
    codes = codes_of(y, labels)
    if event is None and labels == [-1, 0]:  # A negated 0/1 outcome keeps its own scale.
        lowest, values = -1.0, np.where(codes < 0, np.nan, codes - 1.0)
    else:
        position = _event(labels, what) if event is None else _named(event, labels, "event", what)
        lowest, values = 0.0, np.where(codes < 0, np.nan, codes == position)
        event = labels[position]
        event = int(event) if isinstance(event, float) and event.is_integer() else event
    outcome = Outcome(name, maximize, True, event, lowest if maximize else lowest + 1)
    return outcome, outcome.to_engine(values) + 0.0


def _numeric_outcome(y: pd.Series, what: str) -> Vector:
    if y.dtype.kind not in "biuf":
        labels = levels_of(y)
        if pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").isna().all():
            raise ODTRError(
                f"{what} has {len(labels):,} labels ({quoted(labels, 5)}). "
                "Recode it to two labels, or to numbers."
            )
    return as_numbers(y, what)


def _event(labels: list[Any], what: str) -> int:
    one = position_of(1, labels)
    if one is not None and position_of(labels[1 - one], [0, -1]) is not None:
        return one
    yes = _saying(_SAYS_YES, labels)
    if yes is None:
        raise ODTRError(
            f"{what} has the values {quoted(labels)}, which do not say which is the event. Name "
            f'it, as in event="{labels[1]}" (--event), and minimise if the event is a bad one.'
        )
    return yes

"""The user's columns of time and status. Codings differ, and a wrong guess reverses the advice."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Vector
from odtr_core.data.inputs import as_column, as_numbers, described, first_where
from odtr_core.data.labels import as_list, codes_of, levels_of, only_match, position_of
from odtr_core.data.outcomes.survival.targets import CENSORED, COMPETING, EVENT
from odtr_core.errors import ODTRError, counted, quoted, suggestion

_MOST_STATUSES = 20
SAYS_CENSORED = r"^(\d+ )?(censored|censor|censoring|alive|living|no event|event free)\b"
CDISC_NAME = re.compile(r"(?i)cnsr$")
NAME_THEM = "as event and censored (--event, --censored)"


@attrs.frozen(eq=False)
class Survival:
    """A censored time to an event, to be given as `y`.

    Args:
        time: each row's time from the start of treatment to the event or the last contact.
        status: what ended that time. A status that is neither `event` nor `censored` is a
            competing event.
        event: the status, or a list of those, that is the event of interest. The default is 1.
        censored: the status, or a list of those, that means censored. The default is 0, or the
            only other status.
        good: whether the event is welcome, as recovery or discharge is. By default it is not.
        unit: the unit of time, such as "days", for the summary and the report. By default it is
            looked for in the name and the label of `time`.
    """

    time: Any
    status: Any
    event: Any = None
    censored: Any = None
    good: bool | None = None
    unit: str | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Survival":
        """The rows at these positions, or those that a mask marks."""
        rows = rows[0] if isinstance(rows, tuple) else rows  # scikit-learn asks for [rows, ...].
        rows = rows if isinstance(rows, slice) else np.asarray(rows)
        time, status = as_column(self.time, "time"), as_column(self.status, "status")
        return attrs.evolve(self, time=time.iloc[rows], status=status.iloc[rows])

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)


def as_survival(y: Any) -> Survival | None:
    """`y` if it is a censored time: a `Survival`, or a structured array of scikit-survival."""
    if isinstance(y, Survival):
        return y
    if not isinstance(y, np.ndarray) or y.dtype.names is None:
        return None
    status, *time = (pd.Series(y[name], name=name).to_numpy() for name in y.dtype.names)
    if len(time) != 1 or status.dtype.kind not in "biu" or time[0].dtype.kind not in "iuf":
        raise ODTRError(
            f"y is a structured array with the fields {quoted(y.dtype.names)}. As in "
            "scikit-survival, it needs the event and then the time. Or pass Survival(time, status)."
        )
    # That library fixes the coding, whatever the field is called.
    return Survival(time[0], status, event=1, censored=0)


def names_of(column: pd.Series) -> list[Any]:
    """Its name, and its variable label."""
    return [column.name, column.attrs.get("labels", {}).get(column.name)]


def read_times(column: pd.Series) -> Vector:
    what, kind = described(column, "time"), pd.api.types.infer_dtype(column, skipna=True)
    if kind.startswith("timedelta"):
        raise ODTRError(
            f"{what} holds durations. Give numbers in the horizon's unit, as from "
            "time / pandas.Timedelta(days=1)."
        )
    is_written = kind == "string" and column.str.match(r"\d+[-/.]\w+[-/.]\d+").any()
    if is_written or kind.startswith(("date", "time", "period")):
        raise ODTRError(
            f"{what} holds dates. Give the time from the start of treatment: subtract that date, "
            "and count in days or another unit."
        )
    times = as_numbers(column, what)
    _refuse_gaps(
        column,
        what,
        "Give those who had no event the time of their last contact, even 0, and mark them "
        "censored. If another column holds that time, merge the two",
    )
    if (times < 0).any():
        raise ODTRError(
            f"{what} is negative: {first_where(column, times < 0)}. Count from the start of "
            "treatment, and check for a code that means missing."
        )
    return times


def _refuse_gaps(column: pd.Series, what: str, remedy: str) -> None:
    if (missing := column.isna().to_numpy()).any():
        raise ODTRError(
            f"{what} is missing in {counted(int(missing.sum()), 'row')}, first in row "
            f"{column.index[missing][0]}. {remedy}. Dropping such rows would bias the result."
        )


class Coding(NamedTuple):
    """The statuses of each kind, in the order of the codes in `targets.py`."""

    censored: tuple[Any, ...]
    event: tuple[Any, ...]
    competing: tuple[Any, ...]

    def causes(self, status: pd.Series) -> Indices:
        kinds = np.repeat([CENSORED, EVENT, COMPETING], [len(each) for each in self])
        return kinds[codes_of(status, [label for each in self for label in each])]


def read_coding(status: pd.Series, event: Any, censored: Any) -> Coding:
    what = described(status, "status")
    _refuse_gaps(status, what, "Mark those who had no event as censored")
    labels = [int(v) if isinstance(v, float) and v.is_integer() else v for v in levels_of(status)]
    if len(labels) > _MOST_STATUSES:
        raise ODTRError(
            f"{what} has {len(labels):,} different values. It should say what ended each time: "
            "check that the time and the status are not exchanged."
        )
    if event is None and censored is None and CDISC_NAME.search(str(status.name)):
        raise ODTRError(
            f"{what} is 0 for an event and 1 or more for censored, if it follows CDISC. That is "
            f"the reverse of the default, so name the statuses {NAME_THEM}: probably --event 0."
        )
    censoring = None if censored is None else _among(censored, labels, "censored", what)
    if event is None:
        excluded = [0] if censoring is None else censoring
        events = _usual_event(
            [each for each in labels if each not in excluded], what, censoring is not None
        )
    else:
        events = _among(event, labels, "event", what)
    if not events:
        raise ODTRError(
            f"{what} has no event: its values are {quoted(labels)}. Name the statuses {NAME_THEM}."
        )
    if both := [each for each in events if each in (censoring or ())]:
        raise ODTRError(f"{what} has {quoted(both)} named as both event and censored. Keep one.")
    rest = [each for each in labels if each not in events]
    if censoring is None:
        censoring = _usual_censored(rest, events, what, event is not None)
    return Coding(tuple(censoring), tuple(events), tuple(e for e in rest if e not in censoring))


def _among(given: Any, labels: Sequence[Any], setting: str, what: str) -> list[Any]:
    """A code that nobody has is no mistake, but a word that nobody has is likely misspelt."""
    positions = [(each, position_of(each, labels)) for each in as_list(given)]
    for each, position in positions:
        if position is None and not (is_code(each) and all(map(is_code, labels))):
            raise ODTRError(
                f'{what} has no value "{each}" for {setting}. {suggestion(each, labels)}'
            )
    return [labels[at] for at in sorted({at for _, at in positions if at is not None})]


def is_code(label: Any) -> bool:
    return isinstance(label, Real) or bool(re.fullmatch(r"-?\d+", str(label)))


def _usual_event(labels: Sequence[Any], what: str, censored_is_named: bool) -> list[Any]:
    if (one := position_of(1, labels)) is not None:
        return [labels[one]]
    if len(labels) > censored_is_named:
        raise ODTRError(
            f"{what} has {quoted(labels)} among its values, which do not say which is the "
            f"event. Name them {NAME_THEM}."
        )
    return list(labels)


def _usual_censored(rest: list[Any], events: list[Any], what: str, is_named: bool) -> list[Any]:
    if position_of(0, events) is not None:  # As in CDISC, where each code is a reason for it.
        return rest
    for position in (position_of(0, rest), only_match(SAYS_CENSORED, rest)):
        if position is not None:
            return [rest[position]]
    are_codes = all(map(is_code, [*rest, *events]))
    if len(rest) == 1 and is_named and (not are_codes or float(rest[0]) < float(events[0])):
        return rest
    if rest and not are_codes:
        raise ODTRError(
            f"{what} also has the values {quoted(rest)}. Name those that mean censored, as "
            "censored (--censored). Any other is a competing event."
        )
    return []

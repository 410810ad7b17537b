"""An outcome's value that counts as no event, though it may mean that nobody knows."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy

from odtr_core.data.checks import missing_codes
from odtr_core.data.checks.chance import CLEAR
from odtr_core.data.checks.names import NOT_KNOWN, phrase, words
from odtr_core.data.checks.question import Rows, name_of
from odtr_core.data.inputs import described
from odtr_core.data.labels import as_list, codes_of, levels_of
from odtr_core.data.outcomes.binary import BinaryOutcome
from odtr_core.data.outcomes.survival.columns import is_code
from odtr_core.errors import Finding, quoted

_MOST_GRADES = 20
_OPPOSITES = (
    ({"yes", "y", "true", "ja", "oui", "si"}, {"no", "n", "false", "nein", "non"}),
    ({"dead", "died", "death", "deceased"}, {"alive", "living", "survived"}),
    ({"success"}, {"failure"}),
    ({"positive"}, {"negative"}),
    ({"present"}, {"absent"}),
)


def counted_as_no_event(rows: Rows, outcome: BinaryOutcome) -> Iterator[Finding]:
    events, others = as_list(outcome.event), list(outcome.others)
    if len(others) < 2:
        return
    codes = codes_of(rows.y[rows.used], others)
    table = pd.crosstab(rows.treatment[rows.used].to_numpy()[codes >= 0], codes[codes >= 0])
    counts = dict(zip(others, np.bincount(codes[codes >= 0], minlength=len(others)), strict=True))
    named = missing_codes.among_labels([*events, *others])
    doubtful = [each for each in others if each in named]
    doubtful += _neither(events, {each: counts[each] for each in others if each not in named})
    if not doubtful and len(events) == 1 and len(others) == 2:
        doubtful = _of_one_arm(table, others)
    if doubtful:
        name = name_of(rows.y, "outcome")
        yield Finding(
            "third_label",
            name,
            f"{described(rows.y, 'outcome')} has {quoted(doubtful)}, which would count as no "
            f"event, since the event is {quoted(events)}. It may mean that the outcome is not "
            f"known. {missing_codes.make_missing(name, doubtful)} If it is the event too, add it "
            "to event (--event).",
            is_clear=True,
        )


def ranked_as_a_grade(rows: Rows) -> Iterator[Finding]:
    """Ordered labels are read as their ranks, of which "Lost to follow-up" has none."""
    name = name_of(rows.y, "outcome")
    labels = rows.y if rows.y.dtype.kind not in "iuf" else rows.columns.read(name)
    if labels is None or labels.nunique() > _MOST_GRADES:
        return
    if unknown := [each for each in levels_of(labels[rows.used]) if NOT_KNOWN.search(phrase(each))]:
        yield Finding(
            "third_label",
            name,
            f"{described(rows.y, 'outcome')} has {quoted(unknown)}, which would count as a grade. "
            "It may mean that the outcome is not known. "
            + missing_codes.make_missing(name, unknown),
            is_clear=True,
        )


def _neither(events: list[Any], others: dict[Any, int]) -> list[Any]:
    """What is neither the event nor its plain opposite. `others` counts each value's rows."""
    if all(map(is_code, (*events, *others))):
        # Grades are cut at one place, so codes on both sides of the events are no grades.
        below = [each for each in others if float(each) < min(map(float, events))]
        above = [each for each in others if float(each) > max(map(float, events))]
        if len(below) + len(above) < len(others):
            return []
        if list(map(float, below)) == [0] and list(map(float, events)) == [1]:
            return above
        return min(above, below, key=lambda side: sum(others[each] for each in side))
    rest = [each for each in others if not any(_are_opposite(one, each) for one in events)]
    return rest if len(rest) < len(others) else []


def _are_opposite(one: Any, other: Any) -> bool:
    said = {"".join(word for word in words(each) if not word.isdecimal()) for each in (one, other)}
    if any(said & first and said & second for first, second in _OPPOSITES):
        return True
    return len(said) == 2 and len({re.sub("^(not|non|no|un)", "", each) for each in said}) == 1


def _of_one_arm(table: pd.DataFrame, others: list[Any]) -> list[Any]:
    """Of two values beside the event, one that some arm lacks far beyond chance, as it may a loss.

    `table` counts the rows by arm and value.
    """
    if min(table.shape) < 2:
        return []
    test = scipy.stats.chi2_contingency(table, lambda_="log-likelihood")
    if test.pvalue > 2 * scipy.special.ndtr(-CLEAR):
        return []
    return [others[int(np.argmin((table.to_numpy() / test.expected_freq).min(axis=0)))]]

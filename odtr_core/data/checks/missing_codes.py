"""Numbers that stand for a missing value, such as -99."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Vector
from odtr_core.data.checks.names import NOT_KNOWN, phrase
from odtr_core.data.checks.question import Question
from odtr_core.data.reading.numbers import number
from odtr_core.errors import Finding, counted, quoted

_FEWEST_ROWS = 20
_TAIL = 30  # How many of the most extreme values show how heavy a column's tail is.
_LONG_CODES = [
    *(10**digits - less for digits in range(2, 10) for less in (1, 2, 3)),
    *(int(digit * length) for digit in "678" for length in (2, 3, 4, 5)),
    *(99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99),
]
_HIGH_CODES = frozenset([8, 9, *_LONG_CODES])
_LOW_CODES = frozenset(-code for code in [*range(1, 10), *_LONG_CODES])
_SPIKES = (-9, *(-code for code in _LONG_CODES), 99, *(10**digits - 1 for digits in range(3, 10)))
# How many times its tail's own scale the coded rows lie from the rest, all told.
_DOUBTFUL, _CLEAR = 6, 16
_MISSING_IN_R = -(2.0**31)  # What R stores for a missing integer, which reticulate hands on.


def among_numbers(
    what: str, name: str, values: Vector, labels: Mapping[str, str]
) -> Iterator[Finding]:
    """`what` is how a sentence calls the column, and `labels` are a file's words for its codes."""
    distinct, counts = np.unique(values, return_counts=True)
    unknown = [number(code) for code, words in labels.items() if NOT_KNOWN.search(phrase(words))]
    if codes := distinct[np.isin(distinct, unknown)].tolist():
        message = f"{what} is read as numbers, but the file labels {listed(codes)} as not known."
        yield Finding("missing_code", name, f"{message} {make_missing(name, codes)}", is_clear=True)
        return
    if len(values) < _FEWEST_ROWS or len(distinct) < 3:
        return
    codes = _codes(distinct, counts, _DOUBTFUL)
    is_otherwise_binary = len(distinct) - len(codes) <= 2
    if codes and (is_otherwise_binary or _codes(distinct, counts, _CLEAR)):
        rows = counted(int(counts[np.isin(distinct, codes)].sum()), "row")
        yield Finding(
            "missing_code",
            name,
            f"{what} has {listed(codes)} in {rows}, which stands apart from its other values like "
            f"a code for missing. {make_missing(name, codes)}",
            is_clear=True,
        )
    elif codes:
        yield Finding(
            "missing_code",
            name,
            f"{what} has a value at the end of its range that may be a code for missing.",
            private=f"It has {listed(codes)}. {make_missing(name, codes)}",
        )


def among_the_arms(question: Question) -> Iterator[Finding]:
    name, labels = question.treatment_name, list(question.study.arms.labels)
    if codes := among_labels(labels):
        yield Finding(
            "missing_code",
            name,
            f'The treatment "{name}" has {quoted(codes)} as an arm, which looks like a code for '
            f"missing. {make_missing(name, codes)}",
            is_clear=True,
        )


def among_labels(labels: list[Any]) -> list[Any]:
    """Those of a few labels that are words or customary codes for not known."""
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(dtype=float)
    is_code = np.isin(numbers, [*_HIGH_CODES, *_LOW_CODES, _MISSING_IN_R])
    rest = numbers[~np.isnan(numbers) & ~(is_code & (np.abs(numbers) >= 8))]
    low, high = rest.min(initial=0), rest.max(initial=0)
    # Doses of 0, 3 and 9 or of 0, 50 and 99 are no codes, and nor are the arms -1 and 1.
    is_short_run = len(rest) != 1 and bool((np.diff(np.sort(rest)) <= 1).all()) and high <= 6
    is_apart = np.where(
        numbers < 0,
        (numbers <= -8) & (low >= -1),
        (len(labels) > 2) & (is_short_run | (numbers > 8 * max(high, 6))),
    )
    return [
        label
        for label, is_missing in zip(labels, is_code & is_apart, strict=True)
        if is_missing or (len(labels) > 2 and NOT_KNOWN.search(phrase(label)))
    ]


def make_missing(name: str, codes: list[Any]) -> str:
    entries = [f"{name}={listed([code]) if isinstance(code, float) else code}" for code in codes]
    # The flag takes a list, so an entry with a comma needs quotes of its own.
    entries = [f'\\"{entry}\\"' if "," in entry else entry for entry in entries]
    flags = " ".join(f'--missing-values "{entry}"' for entry in entries)
    return f"If so, make it missing: {flags}, or NaN in Python."


def listed(values: list[float]) -> str:
    return quoted(f"{value:.12g}" for value in values).replace('"', "")


def _codes(distinct: Vector, counts: Indices, beyond: float) -> list[float]:
    high = _codes_at_the_top(distinct, counts, _HIGH_CODES, beyond)
    negated = frozenset(-code for code in _LOW_CODES)
    low = [-code for code in _codes_at_the_top(-distinct[::-1], counts[::-1], negated, beyond)]
    spikes = [float(code) for code in _SPIKES if _is_spike(distinct, counts, code)]
    # In a column that is otherwise never negative, such a code needs no gap: twice is no chance.
    negative = distinct[distinct < 0].tolist()
    is_long = counts[0] > 1 and max(negative, default=0) <= -7
    # A short one may be the scale's next step down, unless the scale stops above 0.
    is_alone = len(negative) == 1 and counts[0] >= 5 and len(distinct) > 4 and distinct[1] > 0
    if (is_long or is_alone) and _LOW_CODES.issuperset(negative):
        low += negative
    return sorted({*low, *high, *spikes, *{_MISSING_IN_R}.intersection(distinct[:1].tolist())})


def _codes_at_the_top(
    distinct: Vector, counts: Indices, codes: frozenset[float], beyond: float
) -> list[float]:
    """The largest values, if they are customary codes and a gap sets them apart from the rest."""
    found: list[float] = []
    for first in range(len(distinct) - 1, 1, -1):
        if float(distinct[first]) not in codes:
            break
        rest, coded = distinct[:first][-_TAIL:], int(counts[first:].max())
        top = np.repeat(rest, np.minimum(counts[:first][-_TAIL:], _TAIL))[-_TAIL // 2 :]
        step = float(np.median(np.diff(rest[-6:])))
        # Beyond a tail that thins out at this rate, a row passes a gap with chance exp(-gap/rate).
        rate, gap = max(float(top.mean() - top[0]), step), distinct[first] - rest[-1]
        is_short = distinct[first] < 10
        if is_short and not _could_be_a_short_code(distinct[first], rest[-1], step):
            continue
        if gap > max(2.5 * step, 1.5 * rate) and coded * gap > (beyond + 3 * is_short) * rate:
            found = distinct[first:].tolist()
    return found


def _could_be_a_short_code(code: float, largest: float, step: float) -> bool:
    """As 9 is beside 1 to 5, and -1 (here negated) beside values that are never negative."""
    return largest <= 0 or (code >= 8 and largest <= 6 and step <= 1)


def _is_spike(distinct: Vector, counts: Indices, code: float) -> bool:
    """A code among real values shows by being far commoner than they are."""
    at = int(np.searchsorted(distinct, code))
    if at == len(distinct) or distinct[at] != code or len(distinct) < _TAIL:
        return False
    is_floor_or_ceiling = abs(code) < 100 and code != -99 and at in (0, len(distinct) - 1)
    near = slice(max(at - 7, 0), at + 8)
    neighbours = counts[near][~np.isin(distinct[near], _SPIKES)]
    return not is_floor_or_ceiling and bool(
        counts[at] >= (4 if code < -9 else 8) * neighbours.max(initial=1)
    )

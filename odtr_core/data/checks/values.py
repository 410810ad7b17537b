"""Numbers that are not measurements: wild values, codes for missing, and codes for categories."""

import re
from collections.abc import Iterator

import numpy as np

from odtr_core.arrays import Indices, Vector
from odtr_core.data.checks.names import PLACES, phrase
from odtr_core.data.checks.question import Question
from odtr_core.errors import counted, quoted

_LEVEL = 0.01  # For all columns together. The test is cautious, so far fewer studies reach it.
_FEWEST_ROWS = 20
_TAIL = 30  # How many of the most extreme values show how heavy a column's tail is.
_LONG_CODES = [
    *(10**digits - less for digits in range(2, 10) for less in (1, 2, 3)),
    *(int(digit * length) for digit in "678" for length in (2, 3, 4, 5)),
    *(99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99),
]
_HIGH_CODES = frozenset([8, 9, *_LONG_CODES])
_LOW_CODES = frozenset(-code for code in [*range(1, 10), *_LONG_CODES])
_SPIKES = (-9999, -999, -99, 99, 999, 9999)
_MISSING_IN_R = -(2.0**31)  # What R stores for a missing integer, which reticulate hands on.
_NOMINAL = re.compile(
    rf"((study|trial|home|birth|enrolling|treating|pooled) )?({PLACES}|race|racegrp|ethnic(ity)?|"
    r"religion|occupation|marital( status)?|zip|post(al)?|postcode|state|language|department|"
    r"diagnosis|histology|insurance|blood group)( ?(id|code|cd|no|nr|num|number|n|gr|group))?|"
    r".*\b(code|type)|(school|class|unit|team) ?(id|code|no|nr|number)"
)


def odd_values(question: Question) -> Iterator[str]:
    columns = [(f'Column "{name}"', name, v) for name, v in question.numeric_covariates()]
    if (y := question.y).dtype.kind in "iuf":
        what = "The outcome" if y.name is None else f'The outcome "{y.name}"'
        columns.append((what, str(y.name or "COLUMN"), y.dropna().to_numpy(dtype=float)))
    for what, name, values in columns:
        distinct, counts = np.unique(values, return_counts=True)
        if len(values) < _FEWEST_ROWS or len(distinct) < 3:
            continue
        if codes := _missing_codes(distinct, counts):
            rows = int(counts[np.isin(distinct, codes)].sum())
            yield (
                f"{what} has {_listed(codes)} in {counted(rows, 'row')}, which stands apart from "
                "its other values like a code for missing. If it is one, make it missing, as "
                f'missing_values does (--missing-values "{name}={codes[0]:.12g}").'
            )
        elif wild := _wild_values(values, _LEVEL / len(columns)):
            yield (
                f"{what} has {_listed(wild)}, far beyond all its other values. One wild value can "
                "decide a fit: correct it, or make it missing (--missing-values)."
            )


def _listed(values: list[float]) -> str:
    return quoted(f"{value:.12g}" for value in values).replace('"', "")


def _missing_codes(distinct: Vector, counts: Indices) -> list[float]:
    high = _codes_at_the_top(distinct, counts, _HIGH_CODES)
    negated = frozenset(-code for code in _LOW_CODES)
    low = [-code for code in _codes_at_the_top(-distinct[::-1], counts[::-1], negated)]
    spikes = [float(code) for code in _SPIKES if _is_spike(distinct, counts, code)]
    return sorted({*low, *high, *spikes, *{_MISSING_IN_R}.intersection(distinct[:1].tolist())})


def _codes_at_the_top(distinct: Vector, counts: Indices, codes: frozenset[float]) -> list[float]:
    """The largest values, if they are customary codes and a gap sets them apart from the rest."""
    found: list[float] = []
    for first in range(len(distinct) - 1, 1, -1):
        if float(distinct[first]) not in codes:
            break
        rest, coded = distinct[:first][-_TAIL:], int(counts[first:].sum())
        top = np.repeat(rest, np.minimum(counts[:first][-_TAIL:], _TAIL))[-_TAIL // 2 :]
        step = float(np.median(np.diff(rest[-6:])))
        # Beyond a tail that thins out at this rate, a row passes a gap with chance exp(-gap/rate).
        rate, gap = max(float(top.mean() - top[0]), step), distinct[first] - rest[-1]
        is_short = distinct[first] < 10
        if is_short and not _could_be_a_short_code(distinct[first], rest[-1], step):
            continue
        if gap > max(2.5 * step, 1.5 * rate) and coded * gap > (9 if is_short else 6) * rate:
            found = distinct[first:].tolist()
    return found


def _could_be_a_short_code(code: float, largest: float, step: float) -> bool:
    """As 9 is beside 1 to 5, and -1 (here negated) beside values that are never negative."""
    return largest <= 0 or (code >= 8 and largest <= 6 and step <= 1)


def _is_spike(distinct: Vector, counts: Indices, code: float) -> bool:
    """A code among real values shows by being far commoner than they are."""
    at = int(np.searchsorted(distinct, code))
    if not 0 < at < len(distinct) - 1 or distinct[at] != code or len(distinct) < _TAIL:
        return False
    neighbours = np.r_[counts[max(at - 5, 0) : at], counts[at + 1 : at + 6]]
    return bool(counts[at] >= 8 * neighbours.max())


def _wild_values(values: Vector, level: float) -> list[float]:
    """Up to five values that lie further out than the column's own tail can explain.

    In a Pareto tail, the k-th largest log distance exceeds the next by an exponential amount
    with mean proportional to 1 / k. So a skewed column is allowed far more than a normal one.
    """
    distances = np.abs(values - np.median(values))
    size = min(_TAIL + 5, int(np.count_nonzero(distances)) // 2)
    if size < 5:
        return []
    furthest = np.argpartition(-distances, size)[: size + 1]
    furthest = furthest[np.argsort(-distances[furthest])]
    # Among small whole numbers, 1 to 3 is no leap.
    is_whole = (values[furthest] == np.round(values[furthest])).all()
    leaps = -np.diff(np.log(distances[furthest] + is_whole))
    scaled = leaps * np.arange(1, size + 1)
    for count in range(min(5, size // 4), 0, -1):
        others = scaled[count:]
        ratio = scaled[count - 1] / max(float(others.mean()), 0.1)
        if leaps[count - 1] > np.log(4) and (1 + ratio / len(others)) ** -len(others) < level:
            return np.unique(values[furthest[:count]]).tolist()
    return []


def codes_as_quantities(question: Question) -> Iterator[str]:
    for name, values in question.numeric_covariates():
        said = phrase(name), phrase(question.labels.get(name))
        if not any(map(_NOMINAL.fullmatch, said)) or (values != np.round(values)).any():
            continue
        if (count := len(np.unique(values))) > 2:
            yield (
                f'Column "{name}" looks like codes, {count:,} whole numbers, but is read as a '
                "quantity, as if their order and distances meant something. List it in "
                'categorical (--categorical), or convert it with astype("category").'
            )

"""Numbers that are not measurements: wild values, and codes for missing or for categories."""

import re
from collections.abc import Iterator

import numpy as np
import scipy

from odtr_core.arrays import Indices, Vector
from odtr_core.data.checks import missing_codes
from odtr_core.data.checks.chance import CLEAR
from odtr_core.data.checks.names import PLACES
from odtr_core.data.checks.question import Columns, Question, Rows, name_of
from odtr_core.data.inputs import described
from odtr_core.errors import Finding

_LEVEL = 0.01  # For all columns together. The test is cautious, so far fewer studies reach it.
_FEWEST_ROWS = 20
_TAIL = 30  # How many of the most extreme values show how heavy a column's tail is.
_NOMINAL = re.compile(
    rf"((study|trial|home|birth|enrolling|treating|pooled) )?({PLACES}|race|racegrp|ethnic(ity)?|"
    r"religion|occupation|marital( status)?|zip|post(al)?|postcode|state|language|department|"
    r"diagnosis|histology|insurance|blood group)( ?(id|code|cd|no|nr|num|number|n|gr|group))?|"
    r".*\b(code|type)|(school|class|unit|team) ?(id|code|no|nr|number)"
)


def odd_outcomes(rows: Rows) -> Iterator[Finding]:
    if rows.y.dtype.kind in "iuf":
        role = "outcome" if rows.ended is None else "time"
        values = rows.y[rows.used].dropna().to_numpy(dtype=float)
        what, name = described(rows.y, role), name_of(rows.y, role)
        yield from _odd(what, name, values, rows.columns, _LEVEL / 10)


def odd_covariates(question: Question) -> Iterator[Finding]:
    columns = dict(question.numeric_covariates())
    for name, values in columns.items():
        known, level = values[~np.isnan(values)], _LEVEL / len(columns)
        yield from _odd(f'Column "{name}"', name, known, question.columns, level)


def _odd(what: str, name: str, values: Vector, columns: Columns, level: float) -> Iterator[Finding]:
    if found := list(missing_codes.among_numbers(what, name, values, columns.value_labels(name))):
        yield from found
    elif len(values) >= _FEWEST_ROWS and (wild := _wild_values(values, level)):
        # It may be real, and it widens the intervals as much as it moves the estimates.
        yield Finding(
            "wild_value",
            name,
            f"{what} has a value far beyond all its others. One wild value can decide a fit: if "
            "it is a mistake, correct it or make it missing (--missing-values).",
            private=f"It has {missing_codes.listed(wild)}.",
        )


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


def codes_as_quantities(question: Question) -> Iterator[Finding]:
    for name, values in question.numeric_covariates():
        if not any(map(_NOMINAL.fullmatch, question.columns.phrases(name))):
            continue
        arms, values = question.study.treatment[~np.isnan(values)], values[~np.isnan(values)]
        if (values == np.round(values)).all() and (count := len(np.unique(values))) > 2:
            yield Finding(
                "categorical",
                name,
                f'Column "{name}" looks like codes, {count:,} whole numbers, but is read as a '
                "quantity, as if their order and distances meant something. List it in "
                'categorical (--categorical), or convert it with astype("category").',
                is_clear=not question.randomized and _confounds_beyond_a_trend(values, arms),
            )


def _confounds_beyond_a_trend(values: Vector, arms: Indices) -> bool:
    """Whether some arm's share differs between the codes in a way that no line follows."""
    _, levels, sizes = np.unique(values, return_inverse=True, return_counts=True)
    limit = scipy.stats.chi2.isf(2 * scipy.special.ndtr(-CLEAR), len(sizes) - 2)
    for arm in np.unique(arms)[1:]:
        received = 1.0 * (arms == arm)
        shares = np.bincount(levels, received) / sizes
        between = sizes @ np.square(shares - received.mean()) / received.var()
        if between - len(values) * np.corrcoef(values, received)[0, 1] ** 2 > limit:
            return True
    return False

"""Sequential minimal optimisation for nu-SVR and nu-SVC, on a kernel matrix held in memory.

Both are one problem. Each row has a coefficient in a positive group, a negative group, or both;
a coefficient lies between 0 and plus or minus its row's bound, and each group has a fixed total.
With v the rows' summed coefficients, minimise v'Kv/2 - target'v.

Unlike libsvm, this lets the probability folds share one matrix and start from the full solution.
On 1,000 rows a classifier takes 8 ms and a regression 1 ms, against 131 and 15 ms with
scikit-learn's NuSVC and NuSVR on the same matrix. With those, a `paper-blip` fit takes four times
as long.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from odtr_core import compiled

Floats = NDArray[np.floating[Any]]

TOLERANCE = 1e-3
STEPS_PER_ROW = 2000
OVERSHOOT = 1.4  # Any factor below 2 converges; this one saves about a fifth of the steps.
# The best row is found by a maximum over integers, which vectorises: the leading bits of a
# positive score, with the row's index in place of the last ones.
INDEX_MASK = 2**14 - 1
BLOCKED = np.float32(1e30)

vectorised = compiled(fastmath=True, error_model="numpy")
inlined = compiled(fastmath=True, error_model="numpy", forceinline=True)


def solve(
    kernel: Floats,
    target: Floats,
    bounds: Floats,
    total: float,
    start: Floats | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[Floats, Floats, Floats]:
    """The coefficients (2, rows), the residuals Kv - target, and each group's free residual.

    `bounds` (2, rows) and `total` are the sizes allowed in the positive and the negative group.
    The kernel is float32 with a unit diagonal.
    """
    lower, upper = bounds * [[0.0], [-1.0]], bounds * [[1.0], [0.0]]
    coefficients = np.zeros(bounds.shape) if start is None else np.clip(start, lower, upper)
    fitted = 0 if start is None else kernel @ coefficients.sum(axis=0).astype(np.float32)
    residuals = (fitted - target).astype(np.float32)
    spans = np.empty((2, 2), np.uint64)
    for group, sign in enumerate([1, -1]):
        members = bounds[group].nonzero()[0]
        spans[group] = members[0], members[-1] + 1
        # Meet the total by changing first the rows that gain most, or lose least, by it.
        values = coefficients[group]
        shortfall = sign * total - values.sum()
        direction, limits = (1, upper[group]) if shortfall > 0 else (-1, lower[group])
        order = members[np.argsort(direction * residuals[members], kind="stable")]
        room = np.abs(limits - values)[order]
        moves = np.minimum(abs(shortfall) - (room.cumsum() - room), room)
        values[order] += direction * np.maximum(moves, 0)

    _optimise(kernel, target, coefficients, lower, upper, spans, residuals, np.float32(tolerance))
    return coefficients, residuals, _levels(coefficients, lower, upper, residuals)


@vectorised
def _levels(coefficients: Floats, lower: Floats, upper: Floats, residuals: Floats) -> Floats:
    """The residual that a group's free rows share; without any, the middle of what it could be."""
    levels = np.empty(2)
    for group in range(2):
        free, total, floor, ceiling = 0, 0.0, -BLOCKED, BLOCKED
        for row in range(len(residuals)):
            can_rise = coefficients[group, row] < upper[group, row] - 1e-9
            can_fall = coefficients[group, row] > lower[group, row] + 1e-9
            if can_rise and can_fall:
                free, total = free + 1, total + residuals[row]
            elif can_rise:
                ceiling = min(ceiling, residuals[row])
            elif can_fall:
                floor = max(floor, residuals[row])
        if free:
            levels[group] = total / free
        elif ceiling == BLOCKED or floor == -BLOCKED:
            levels[group] = floor if ceiling == BLOCKED else ceiling
        else:
            levels[group] = (floor + ceiling) / 2
    return levels


@vectorised
def _optimise(
    kernel: Floats,
    target: Floats,
    coefficients: Floats,
    lower: Floats,
    upper: Floats,
    spans: NDArray[np.uint64],
    residuals: Floats,
    tolerance: Any,
) -> None:
    rows = len(target)
    # Added to a residual, these take a coefficient at its bound out of the running.
    no_rise, no_fall = np.empty((2, rows), np.float32), np.empty((2, rows), np.float32)
    for group in range(2):
        for row in range(rows):
            no_rise[group, row] = BLOCKED * (coefficients[group, row] >= upper[group, row])
            no_fall[group, row] = BLOCKED * (coefficients[group, row] <= lower[group, row])
    pivots = np.zeros(2, np.float32)

    # The second pass starts from fresh residuals, without the first one's rounding errors.
    for _ in range(2):
        _refresh(kernel, target, coefficients, residuals)
        settled = 0
        for step in range(STEPS_PER_ROW * rows):
            group = step & 1
            first, last = spans[group, 0], spans[group, 1]
            rising = _lowest(residuals, no_rise, group, first, last, pivots)
            falling = -1
            if rising >= 0:
                falling = _best_partner(
                    kernel, residuals, no_fall, group, first, last, rising, tolerance
                )
            if falling < 0:
                settled += 1
                if settled == 2:
                    break
                continue
            settled = 0

            gap = residuals[falling] - residuals[rising]
            room_up = upper[group, rising] - coefficients[group, rising]
            room_down = coefficients[group, falling] - lower[group, falling]
            move = min(
                OVERSHOOT * gap / max(2 - 2 * kernel[rising, falling], 1e-7), room_up, room_down
            )
            coefficients[group, rising] += move
            coefficients[group, falling] -= move
            no_rise[group, rising], no_fall[group, rising] = BLOCKED * (move == room_up), 0
            no_fall[group, falling], no_rise[group, falling] = BLOCKED * (move == room_down), 0
            single = np.float32(move)
            for row in range(rows):
                residuals[row] += single * (kernel[rising, row] - kernel[falling, row])


@vectorised
def _refresh(kernel: Floats, target: Floats, coefficients: Floats, residuals: Floats) -> None:
    exact = np.zeros(len(target))
    for source in range(len(target)):
        coefficient = coefficients[0, source] + coefficients[1, source]
        if coefficient != 0:
            for row in range(len(target)):
                exact[row] += coefficient * kernel[source, row]
    for row in range(len(target)):
        residuals[row] = exact[row] - target[row]


@vectorised
def _key(score: Any, row: Any) -> Any:
    """Ordered as positive scores are, and negative for a negative score."""
    return np.int32((np.float32(score).view(np.int32) & ~INDEX_MASK) | np.int32(row))


@inlined
def _lowest(
    residuals: Floats, no_rise: Floats, group: int, first: Any, last: Any, pivots: Floats
) -> int:
    """The row with the lowest residual of those that can rise, or -1 if none can.

    Keys are precise only for small scores, so scores are measured from just above the last answer.
    """
    reach = np.float32(16 * TOLERANCE)
    while reach < 1e9:
        pivot, best = pivots[group] + reach, np.int32(-1)
        for row in range(first, last):
            best = max(best, _key(pivot - residuals[row] - no_rise[group, row], row))
        if best < 0:
            reach *= np.float32(16)
            continue
        lowest = best & INDEX_MASK
        pivots[group] = residuals[lowest]
        return int(lowest)
    return -1


@inlined
def _best_partner(
    kernel: Floats,
    residuals: Floats,
    no_fall: Floats,
    group: int,
    first: Any,
    last: Any,
    rising: int,
    tolerance: Any,
) -> int:
    """The row whose fall gains most (Fan, Chen and Lin, 2005), or -1 within the tolerance."""
    floor, best = residuals[rising], np.int32(-1)
    for row in range(first, last):
        gap = residuals[row] - floor - no_fall[group, row]
        gain = gap * gap / max(np.float32(1) - kernel[rising, row], np.float32(1e-7))
        best = max(best, _key(gain if gap > tolerance else np.float32(-1), row))
    return int(best & INDEX_MASK) if best >= 0 else -1

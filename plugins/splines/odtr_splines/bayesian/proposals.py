"""The chain's moves. New parts come from their prior, which then cancels from the odds."""

import numpy as np

from odtr_core import compiled
from odtr_splines.bayesian.prior import Prior
from odtr_splines.bayesian.terms import (
    CODE,
    COLUMN,
    DEGREE,
    FACTORS,
    KNOT,
    MOST_FACTORS,
    SHAPE,
    SIZE,
    WIDTH,
    Floats,
    Integers,
)

KNOTS = 63  # Quantiles. Their prior is triangular, so that few fall in the tails.

# Cumulative chances. A move and its reverse are equally likely: birth and death, grow and shrink.
BIRTH, DEATH, NEW_COLUMN, NEW_SHAPE, SHIFT, GROW, SHRINK, RECODE = np.cumsum(
    [0.26, 0.26, 0.05, 0.12, 0.07, 0.07, 0.07, 0.05]
).tolist()


@compiled()
def _pick(draw: float, chances: Floats) -> int:
    choice = 0
    while choice < len(chances) - 1 and draw >= chances[choice]:
        choice += 1
    return choice


@compiled()
def _copied(draw: float, terms: Integers, held: int, skip: int, own: int, novelty: float) -> int:
    """Where in `terms.flat` the factor to copy starts, or -1 if the urn asks for a new value.

    The factor being drawn starts at `own` in the proposed term, which is `terms[held]`.
    """
    others = -1
    for slot in range(held + 1):
        others += terms[slot, DEGREE] * (slot != skip)
    draw *= others + novelty
    for slot in range(held + 1):
        for at in range(FACTORS, FACTORS + 3 * terms[slot, DEGREE], 3):
            if slot != skip and (slot != held or at != own):
                draw -= 1
                if draw < 0:
                    return slot * WIDTH + at
    return -1


@compiled()
def _draw_column(
    rng: np.random.Generator, terms: Integers, held: int, skip: int, at: int, prior: Prior
) -> None:
    source = _copied(rng.random(), terms, held, skip, at, prior.new_column)
    new = int(rng.random() * prior.columns)
    terms[held, at + COLUMN] = new if source < 0 else terms.flat[source + COLUMN]


@compiled()
def _draw_shape(
    rng: np.random.Generator, terms: Integers, held: int, skip: int, at: int, prior: Prior
) -> None:
    source = _copied(rng.random(), terms, held, skip, at, prior.new_shape)
    new = _pick(rng.random(), prior.shape_chances)
    terms[held, at + SHAPE] = new if source < 0 else terms.flat[source + SHAPE]
    half = KNOTS // 2 + 1
    terms[held, at + KNOT] = int(rng.random() * half) + int(rng.random() * half)


@compiled()
def propose(
    rng: np.random.Generator, terms: Integers, held: int, fixed: int, prior: Prior
) -> tuple[int, bool, float]:
    """The slot to empty (or -1), whether to add `terms[held]`, and the prior odds of doing so.

    The first `fixed` terms are the intercept and the arms' own effects, which always stay.
    """
    term, free, further = terms[held], held - fixed, prior.another_factor
    effects = 0
    for slot in range(fixed, held):
        effects += terms[slot, CODE] > 0
    counts = (free - effects, effects)
    parts = 2 if len(prior.code_chances) else 1
    move, part = rng.random(), int(rng.random() * parts)
    code = 1 + _pick(rng.random(), prior.code_chances) if part else 0

    if move < BIRTH:
        term[CODE], term[SIZE] = code, _pick(rng.random(), prior.size_chances[part])
        for degree in range(MOST_FACTORS):
            term[DEGREE] = degree + 1
            _draw_column(rng, terms, held, held + 1, FACTORS + 3 * degree, prior)
            _draw_shape(rng, terms, held, held + 1, FACTORS + 3 * degree, prior)
            if rng.random() >= further:
                break
        odds = prior.another_term[part] * parts * (counts[part] + 1) / (free + 1)
        return -1, True, odds if held + 1 < len(terms) else 0.0

    first = fixed if move < RECODE else 1
    if first == held:
        return -1, False, 0.0
    slot = first + int(rng.random() * (held - first))
    for field in range(WIDTH):
        term[field] = terms[slot, field]
    was, degree = int(term[CODE] > 0), term[DEGREE]
    at, last = FACTORS + 3 * int(rng.random() * degree), FACTORS + 3 * (degree - 1)
    odds = 1.0
    if move < DEATH:
        return slot, False, free / (prior.another_term[was] * parts * counts[was])
    if move < NEW_COLUMN:
        _draw_column(rng, terms, held, slot, at, prior)
    elif move < NEW_SHAPE:
        _draw_shape(rng, terms, held, slot, at, prior)
    elif move < SHIFT:
        old = term[at + KNOT]
        new = old + (1 + int(rng.random() ** 2 * KNOTS / 6)) * (1 if rng.random() < 0.5 else -1)
        term[at + KNOT] = new
        odds = min(new + 1, KNOTS - new) / min(old + 1, KNOTS - old)
    elif move < GROW:
        if degree == MOST_FACTORS:
            return slot, True, 0.0
        term[DEGREE] += 1
        _draw_column(rng, terms, held, slot, last + 3, prior)
        _draw_shape(rng, terms, held, slot, last + 3, prior)
        odds = further / (1 - further) if degree + 1 == MOST_FACTORS else further
    elif move < SHRINK:
        term[DEGREE] -= 1
        for field in range(3):
            term[at + field] = term[last + field]
        odds = (degree > 1) * ((1 - further) if degree == MOST_FACTORS else 1.0) / further
    elif move < RECODE:
        term[CODE] = code
        if part != was:
            term[SIZE] = _pick(rng.random(), prior.size_chances[part])
            odds = prior.another_term[part] * (counts[part] + 1)
            odds /= prior.another_term[was] * counts[was]
    else:
        chances = prior.size_chances[was] if slot >= fixed else prior.arm_size_chances
        term[SIZE] = _pick(rng.random(), chances)
    return slot, True, odds

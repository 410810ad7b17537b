"""What needs a look in one person's row, before their advice is followed."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix
from odtr_core.data.encoding import Covariate
from odtr_core.data.inputs import as_numbers
from odtr_core.errors import Notes
from odtr_core.learning.advice.models import AdviceModels
from odtr_core.learning.advice.people import People
from odtr_core.learning.advice.population import FEWEST_PEOPLE, Distribution
from odtr_core.learning.advice.shapley import background
from odtr_core.learning.rule.phrases import significant

_MOST_CHOICES = 30
_FEWEST_TO_COMPARE = 10
_OTHER_SCALE = 8  # A spread this many times the study's, or its share, suggests other units.

Flag: TypeAlias = tuple[Indices, list[str]]  # Rows, and the text for each.


def row_flags(people: People, frame: pd.DataFrame, of_all: list[str]) -> list[str]:
    """`frame` holds the same rows, as the user gave them. `of_all` are flags on every row."""
    found: list[list[str]] = [[] for _ in range(len(frame))]
    of_values = *_unusual_values(people), *_rare_levels(people), *_filled_in(people, frame)
    for rows, texts in (*of_values, *_rare_arms(people)):
        for row, text in zip(rows.tolist(), texts, strict=True):
            found[row].append(text)
    return ["; ".join([*texts, *of_all]) for texts in found]


def _covariates(people: People) -> Iterator[tuple[Covariate, slice, Distribution | None]]:
    """Those that the rule reads. One that only `min_propensity` reads has no distribution."""
    rule, distributions = people.rule, {each.name: each for each in people.models.distributions}
    read = {*distributions, *rule.support_covariates}
    for covariate, span in rule.encoding.spans():
        if covariate.name in read:
            yield covariate, span, distributions.get(covariate.name)


def _unusual_values(people: People) -> Iterator[Flag]:
    for covariate, span, distribution in _covariates(people):
        limits = covariate.plausible if distribution is None else distribution.limits
        if limits is None:
            continue
        values = people.encoded[:, span.start]
        outside, (low, high) = (values < limits[0]) | (values > limits[1]), map(_number, limits)
        where = f"outside the study's range (about {low} to {high})"
        if distribution is not None and distribution.shares is not None:
            outside = ~np.isin(values, limits) & ~np.isnan(values)
            where = f"not among the study's values ({' and '.join(dict.fromkeys([low, high]))})"
        rows = np.flatnonzero(outside)
        yield rows, [f"{covariate.name} = {_number(value)} is {where}" for value in values[rows]]


def _rare_levels(people: People) -> Iterator[Flag]:
    """The interval and the chances of each arm know nothing of a level that so few people had."""
    for covariate, span, distribution in _covariates(people):
        if distribution is None or not distribution.rare:
            continue
        choices, coded = distribution.choices(covariate), len(covariate.coded_levels) or 1
        for position in distribution.rare:
            features = choices[position, :coded]
            column = int(features.argmax())
            rows = np.flatnonzero(people.encoded[:, span.start + column] == features[column])
            level = f'"{covariate.levels[position]}"' if covariate.levels else _number(features[0])
            text = (
                f"{covariate.name} = {level} was rare in the study (under {FEWEST_PEOPLE} people)"
            )
            yield rows, [text] * len(rows)


def _filled_in(people: People, frame: pd.DataFrame) -> Iterator[Flag]:
    gaps, matters = np.zeros(len(frame), dtype=int), np.zeros(len(frame), dtype=bool)
    for covariate, span, distribution in _covariates(people):
        rows = np.flatnonzero(np.isnan(people.encoded[:, span.start]))
        if not len(rows):
            continue
        differs, endings = np.zeros(len(rows), dtype=bool), ("", "")
        if distribution is not None:
            columns = np.zeros((len(rows), len(people.rule.fill)), dtype=bool)
            columns[:, span] = True
            differs = _could_differ(
                people, rows, columns, _choices(people, covariate, distribution)
            )
            endings = (
                " (the advice holds for other values)",
                " (the advice could differ for another)",
            )
        gaps[rows] += 1
        matters[rows] |= differs
        name, stand_in = covariate.name, _stand_in(covariate, people.rule.fill[span])
        given = frame[name].iloc[rows]
        texts = [
            (f"{name} is missing" if is_missing else f'{name} = "{value}" is unknown')
            + f", taken as {stand_in}{endings[changes]}"
            for value, is_missing, changes in zip(
                given, given.isna(), differs.tolist(), strict=True
            )
        ]
        yield rows, texts
    if len(rows := np.flatnonzero((gaps > 1) & ~matters)):
        columns = np.isnan(people.encoded[rows])
        for _, span, _ in _covariates(people):
            columns[:, span] = columns[:, [span.start]]
        rows = rows[_could_differ(people, rows, columns, background(people.rule, people.models))]
        yield rows, ["with several of these changed, the advice could differ"] * len(rows)


def _choices(people: People, covariate: Covariate, distribution: Distribution) -> Matrix:
    """Encoded rows in which this covariate has each level, or values across its range."""
    features = distribution.choices(covariate)
    if distribution.shares is not None:
        features = features[np.argsort(-distribution.shares, kind="stable")[:_MOST_CHOICES]]
    choices = np.zeros((len(features), len(people.rule.fill)))
    choices[:, people.rule.encoding.columns([covariate.name])] = features
    return choices


def _could_differ(people: People, rows: Indices, columns: Mask, choices: Matrix) -> Mask:
    """Whether the likeliest arm changes when some choice's values fill each row's `columns`."""
    X, advised = people.encoded[rows], people.advice.probabilities[rows].argmax(axis=1)
    differs = np.zeros(len(rows), dtype=bool)
    for choice in choices:
        if (open_ := ~differs).any():
            advice = people.rule.advise_encoded(np.where(columns[open_], choice, X[open_]))
            differs[open_] = advice.probabilities.argmax(axis=1) != advised[open_]
    return differs


def _stand_in(covariate: Covariate, fill: Matrix) -> str:
    if covariate.levels is None:
        return _number(fill[0])
    coded = fill[: len(covariate.coded_levels)]
    return f'"{covariate.coded_levels[coded.argmax()] if coded.any() else covariate.levels[0]}"'


def _rare_arms(people: People) -> Iterator[Flag]:
    is_rare = people.models.overlap.is_rare(people.chances)
    for arm, label in enumerate(people.rule.arms.labels):
        text, barred = f'"{label}" was rarely given to such people', people.barred[:, arm]
        rows = np.flatnonzero(is_rare[:, arm] | barred)
        yield rows, [text + ", so min_propensity rules it out" * b for b in barred[rows].tolist()]


def column_flags(models: AdviceModels, frame: pd.DataFrame, notes: Notes) -> list[str]:
    """A flag for each number whose whole distribution is so far off as to suggest other units."""
    flags = []
    for study in models.distributions:
        if study.values is None or study.shares is not None:
            continue
        values = as_numbers(frame[study.name], f'Column "{study.name}"')
        values = values[~np.isnan(values)]
        if len(values) < _FEWEST_TO_COMPARE or not np.ptp(values):
            continue
        low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
        usual = study.values[2], study.values[-3]  # Near the study's quartiles.
        is_wider = high - low > _OTHER_SCALE * np.ptp(study.values[1:-1]) / 1.5 > 0
        # A narrow band far from zero is a subgroup; a change of units shrinks towards zero.
        is_smaller = _OTHER_SCALE * np.quantile(np.abs(values), 0.9) < np.abs(usual).max()
        if is_wider or is_smaller or not study.values[0] <= median <= study.values[-1]:
            flags.append(f"{study.name} may be in other units than the study's")
            notes.add(
                f'Column "{study.name}" is far from the study\'s: its middle half runs from '
                f"{_number(low, 3)} to {_number(high, 3)}, against about {_number(usual[0], 3)} to "
                f"{_number(usual[1], 3)}. Check its units."
            )
    return flags


def _number(value: float, digits: int = 6) -> str:
    return significant(value, digits) if 1e-6 < abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"

"""What needs a look in one person's row, before their advice is followed."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.checks.overlap_groups import not_followed
from odtr_core.data.encoding import Covariate
from odtr_core.data.inputs import as_numbers
from odtr_core.errors import Notes
from odtr_core.learning.advice.models import AdviceModels
from odtr_core.learning.advice.people import People
from odtr_core.learning.advice.population import FEWEST_PEOPLE, Distribution
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.phrases import significant

_FEWEST_TO_COMPARE = 10
_OTHER_SCALE = 8  # A spread this many times the study's, or its share, suggests other units.


@attrs.frozen(eq=False)
class Flag:
    """Rows, the text for each, and whether that leaves them without advice."""

    rows: Indices
    texts: list[str]
    withholds: bool = False

    @classmethod
    def of(cls, rows: Mask, text: str, withholds: bool = False) -> Self:
        return cls(np.flatnonzero(rows), [text] * int(rows.sum()), withholds)


def row_flags(people: People) -> Iterator[Flag]:
    yield from _unusual_values(people)
    yield from _rare_levels(people)
    yield from _rare_arms(people)


def covariates_read(rule: FittedRule) -> Iterator[tuple[Covariate, slice, Distribution | None]]:
    """One that only bars arms has no distribution, and nor has any in the oldest files."""
    models = rule.advice_models
    distributions = {each.name: each for each in (models.distributions if models else ())}
    read = {*(distributions or rule.covariates), *rule.support_covariates}
    for covariate, span in rule.encoding.spans():
        if covariate.name in read:
            yield covariate, span, distributions.get(covariate.name)


def _unusual_values(people: People) -> Iterator[Flag]:
    for covariate, span, distribution in covariates_read(people.rule):
        limits = (distribution and distribution.limits) or covariate.plausible
        if limits is None:
            continue
        values = people.encoded[:, span.start]
        outside, (low, high) = (values < limits[0]) | (values > limits[1]), map(in_figures, limits)
        where = f"outside the study's range (about {low} to {high})"
        if distribution is not None and distribution.shares is not None:
            outside = ~np.isin(values, limits) & ~np.isnan(values)
            where = f"not among the study's values ({' and '.join(dict.fromkeys([low, high]))})"
        rows = np.flatnonzero(outside)
        yield Flag(rows, [f"{covariate.name} = {in_figures(x)} is {where}" for x in values[rows]])


def _rare_levels(people: People) -> Iterator[Flag]:
    """The interval and the chances of each arm know nothing of a level that so few people had."""
    for covariate, span, distribution in covariates_read(people.rule):
        if distribution is None or not distribution.rare:
            continue
        choices, coded = distribution.choices(covariate), len(covariate.coded_levels) or 1
        for position in distribution.rare:
            features = choices[position, :coded]
            column = int(features.argmax())
            rows = people.encoded[:, span.start + column] == features[column]
            level = (
                f'"{covariate.levels[position]}"' if covariate.levels else in_figures(features[0])
            )
            text = (
                f"{covariate.name} = {level} was rare in the study (under {FEWEST_PEOPLE} people)"
            )
            yield Flag.of(rows, text)


def _rare_arms(people: People) -> Iterator[Flag]:
    rule, models, X = people.rule, people.rule.advice_models, people.encoded
    is_rare = people.barred if models is None else models.overlap.is_rare(people.chances)
    lost, unknown = (
        not_followed(rule.never_given, X, len(rule.arms.labels)),
        rule.without_support(X),
    )
    text = "no advice, because the study has next to no outcomes of such people under any arm"
    yield Flag.of(unknown, text, withholds=True)
    for arm, label in enumerate(rule.arms.labels):
        rare, barred = f'"{label}" was rarely given to such people', people.barred[:, arm]
        yield Flag.of(is_rare[:, arm] & ~barred, rare)
        yield Flag.of(barred & ~lost[:, arm], f"{rare}, so min_propensity rules it out")
        text = f'such people were rarely followed up on "{label}", so it is ruled out'
        yield Flag.of(barred & lost[:, arm] & ~unknown, text)


def column_flags(models: AdviceModels, frame: pd.DataFrame, notes: Notes) -> None:
    """Warn of each number whose whole distribution is so far off as to suggest other units.

    It is no flag, since one person's row must not depend on the others.
    """
    for study in models.distributions:
        if study.values is None or study.shares is not None or study.limits is None:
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
            notes.add(
                f'Column "{study.name}" is far from the study\'s, whose middle half runs from '
                f"about {in_figures(usual[0], 3)} to {in_figures(usual[1], 3)}. Check its units.",
                private=f"Here it runs from {in_figures(low, 3)} to {in_figures(high, 3)}.",
            )


def in_figures(value: float, digits: int = 6) -> str:
    return significant(value, digits) if 1e-6 < abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"

"""Whose advice would rest on a guess: at a gap, an unknown level or a value far out of range."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.encoding import Covariate, is_named
from odtr_core.learning.advice.flags import Flag, covariates_read, in_figures
from odtr_core.learning.advice.people import People
from odtr_core.learning.advice.population import FEWEST_PEOPLE, TENTHS, Distribution
from odtr_core.learning.rule.fitted import FittedRule

_COMBINATIONS = 64  # Of values that are tried together, where a row has several gaps.
_CELLS = 2_000_000
_LARGEST = 1e30  # Learners that work in single precision fail on much more.
_ENDINGS = {
    False: "the advice holds for other values",
    True: "the advice could differ for another, so none is given",
}


def readable_numbers(column: pd.Series) -> pd.Series:
    """A gap in place of each entry that is no number, so that one bad row does not stop the rest.

    If none is a number, the column itself is wrong. It is left as it is, to be refused.
    """
    numbers = pd.to_numeric(column.astype(object), errors="coerce").astype(float)
    numbers = numbers.where(numbers.abs() < _LARGEST)
    return numbers if numbers.notna().any() else column


def readable(rule: FittedRule, frame: pd.DataFrame) -> pd.DataFrame:
    """`frame`, with `readable_numbers` in the columns that the rule needs to be numbers."""
    numeric = {each.name for each in rule.encoding.covariates if each.levels is None}
    frame = frame.copy(deep=False)
    for name in numeric.intersection(rule.needed_covariates):
        if frame[name].dtype.kind not in "biuf" or (frame[name].abs() >= _LARGEST).any():
            frame[name] = readable_numbers(frame[name])
    return frame


def guesses(people: People, frame: pd.DataFrame) -> Iterator[Flag]:
    """`frame` holds the same rows, as the user gave them."""
    doubts = [_Doubt(people, frame[each[0].name], *each) for each in covariates_read(people.rule)]
    undecided = np.ones(len(frame), dtype=bool)
    for doubt in doubts:
        for flag in doubt.flags():
            undecided[flag.rows] &= not flag.withholds
            yield flag
    if len(rows := np.flatnonzero(undecided & (sum(each.rows for each in doubts) > 1))):
        random, cells = np.random.default_rng(0), np.zeros(people.encoded[rows].shape, dtype=bool)
        choices = np.zeros((_COMBINATIONS, len(people.rule.fill)))
        for doubt in doubts:
            cells[:, doubt.span] = doubt.rows[rows, None]
            choices[:, doubt.span] = random.choice(doubt.features_to_try(), _COMBINATIONS)
        rows = rows[_could_differ(people, rows, cells, choices)]
        text = "no advice, because with several of these changed, the advice could differ"
        yield Flag(rows, [text] * len(rows), withholds=True)


@attrs.frozen(eq=False, slots=False)
class _Doubt:
    """What is not known of one covariate. `given` is its column, as the user gave it."""

    people: People
    given: pd.Series
    covariate: Covariate
    span: slice
    distribution: Distribution | None

    @cached_property
    def rows(self) -> Mask:
        """Those whose value would be a guess."""
        return (np.isnan(self._values) & ~self._usual_gaps) | self._far

    def flags(self) -> Iterator[Flag]:
        name, is_blank = self.covariate.name, self.given.isna().to_numpy()
        if not self._is_checkbox:
            yield Flag.of(self._usual_gaps, f"{name} is missing, as it was for many in the study")
        is_word = np.isnan(self._values) & ~is_blank & (self.covariate.levels is None)
        texts = [
            f'no advice, because {name} = "{word}" is not a usable number'
            for word in self.given[is_word]
        ]
        yield Flag(np.flatnonzero(is_word), texts, withholds=True)
        if not len(rows := np.flatnonzero(self.rows & ~is_word)):
            return
        decides, far = self._decides(rows), self._far[rows]
        text = f"no advice, because {name} is far out of range"  # Another flag gives the value.
        yield Flag(rows[far & decides], [text] * int((far & decides).sum()), withholds=True)
        unknown = (
            "unknown" if all(map(is_named, self.covariate.levels or ())) else "unknown or rare"
        )
        for withholds, ending in _ENDINGS.items():
            gaps = self.given.iloc[flagged := rows[~far & (decides == withholds)]]
            texts = [
                (f"{name} is missing" if blank else f'{name} = "{value}" is {unknown}')
                + f", taken as {self._stand_in} ({ending})"
                for value, blank in zip(gaps, is_blank[flagged], strict=True)
            ]
            yield Flag(flagged, texts, withholds)

    def features_to_try(self) -> Matrix:
        """Those of each level, or of values across the study's range."""
        covariate, distribution = self.covariate, self.distribution
        if distribution is None:
            # `plausible` holds two codes, or else the range and as much again on each side.
            low, high = covariate.plausible or self.people.rule.fill[[self.span.start] * 2]
            third = (high - low) / 3 * (high - low != 1)
            values = np.linspace(low + third, high - third, TENTHS if third else 2)
        elif distribution.values is not None:
            values = np.unique([*distribution.values, *(distribution.limits or ())])
        if covariate.levels is not None:
            return Distribution(name=covariate.name, missing=0).choices(covariate)
        return Distribution(name=covariate.name, missing=0, values=values).choices(covariate)

    def _decides(self, rows: Indices) -> Mask:
        features, width = self.features_to_try(), len(self.people.rule.fill)
        cells, choices = np.zeros((len(rows), width), dtype=bool), np.zeros((len(features), width))
        cells[:, self.span], choices[:, self.span] = True, features
        people, decides = self.people, _could_differ(self.people, rows, cells, choices)
        if self.covariate.name in people.rule.support_covariates:  # A group may lie between them.
            at_risk = people.rule.could_be_barred(np.where(cells, np.nan, people.encoded[rows]))
            decides |= (at_risk & (people.recommended[rows] > 0)).any(axis=1)
        # The rule knows nothing of someone who really has such a value.
        return decides | (self._far[rows] & (people.untailored is None))

    @property
    def _values(self) -> Vector:
        return self.people.encoded[:, self.span.start]

    @cached_property
    def _usual_gaps(self) -> Mask:
        """Blanks of which the study had enough for the rule to learn what they mean."""
        often, models = self.covariate.flags_missing, self.people.rule.advice_models
        if models is not None:  # They have no count for a covariate that only bars arms.
            share = self.distribution.missing if self.distribution else 0.0
            often = often and round(share * models.fingerprint.rows) >= FEWEST_PEOPLE
        return np.isnan(self._values) & self.given.isna().to_numpy() & often

    @cached_property
    def _far(self) -> Mask:
        values, distribution = self._values, self.distribution
        plausible = self.covariate.plausible
        if plausible is None:
            return np.zeros(len(values), dtype=bool)
        far = (values < plausible[0]) | (values > plausible[1])
        if distribution is None or distribution.limits is None:
            return far
        low, high = distribution.limits  # Unlike `plausible`, they leave out the study's own slips.
        if distribution.shares is not None:
            return ~np.isin(values, (low, high)) & ~np.isnan(values)
        far |= (values < 2 * low - high) | (values > 2 * high - low)
        # Another unit can make a positive measure tiny, yet leave it within a range's length.
        far |= (values < low / 5) & (low - values > (high - low) / 10) & (low > 0)
        # However wide the range, -9 among values that were never negative is a code for missing.
        return far | ((values <= -1) & (low >= 0))

    @property
    def _is_checkbox(self) -> bool:
        """Whether it has one value or is blank, so that a blank is its other value."""
        return self.covariate.flags_missing and len(self.features_to_try()) == 1

    @cached_property
    def _stand_in(self) -> str:
        covariate, fill = self.covariate, self.people.rule.fill[self.span]
        if self._is_checkbox:
            return "not ticked"
        if covariate.levels is None:
            return in_figures(fill[0])
        coded = fill[: len(covariate.coded_levels)]
        return f'"{covariate.coded_levels[coded.argmax()] if coded.any() else covariate.levels[0]}"'


def _could_differ(people: People, rows: Indices, cells: Mask, choices: Matrix) -> Mask:
    """Whether the advice changes when some choice's values fill each row's `cells`."""
    X, before = people.encoded[rows], people.recommended[rows]
    differs, step = np.zeros(len(rows), dtype=bool), 1 + _CELLS // cells.size
    for start in range(0, len(choices), step):
        if differs.all():
            break
        open_, some = ~differs, choices[start : start + step, None]
        tried = np.where(cells[open_], some, X[open_]).reshape(-1, X.shape[1])
        after = attrs.evolve(people, encoded=tried).recommended.reshape(len(some), open_.sum(), -1)
        if people.rule.policy.softness:  # Any value moves the chances a little.
            changed = after.argmax(axis=2) != before[open_].argmax(axis=1)
        else:
            changed = (after != before[open_]).any(axis=2)
        differs[open_] = changed.any(axis=0)
    return differs

"""Covariates as floats: categories one-hot, and missing values flagged, then filled."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector, widened_range
from odtr_core.components.columns import Column, Dtype
from odtr_core.data.disclosure import FEWEST, rounded
from odtr_core.data.inputs import as_numbers, first_where
from odtr_core.data.labels import codes_of, levels_of
from odtr_core.errors import Notes, ODTRError, counted, quoted

MOST_LEVELS = 1000
MOST_CELLS = 1_000_000_000
_FEW_LEVELS = 20
_INDICATOR = (0.0, 1.0)
_UNNAMED = "(rare level "


@attrs.frozen
class Covariate(Column):
    """One of the user's columns. It `flags_missing` if the study had missing values in it.

    A number outside `plausible` is more likely a code or another unit than a new person's true
    value. Among `levels`, a placeholder stands for each that very few people had, so a rule does
    not know those by name. `true_levels` has them all, and is never saved.
    """

    plausible: tuple[float, float] | None = None
    true_levels: tuple[Any, ...] | None = attrs.field(default=None, eq=False, repr=False)

    def encode(self, column: pd.Series, notes: Notes) -> Matrix:
        """Its features, NaN where the value is missing or is a level that was never seen."""
        if self.levels is None:
            values = as_numbers(column, f'Column "{self.name}"')[:, None]
            unknown = np.isnan(values[:, 0])
            self._check_range(column, values[:, 0], notes)
        else:
            codes = codes_of(column, self.levels)
            unknown = codes < 0
            values = np.eye(len(self.levels))[np.maximum(codes, 0), -len(self.coded_levels) :]
            values[unknown] = np.nan
            unseen = column[codes == -2]
            if len(unseen := unseen[codes_of(unseen, self.true_levels or ()) == -2]):
                self._refuse_bare_codes(unseen, any_known=bool((codes >= 0).any()))
                notes.add(
                    f'Column "{self.name}" has levels that the rule never saw, or saw in fewer '
                    f"than {FEWEST} people. They are treated as missing, which gives them the "
                    "most common level.",
                    private=f"They are {quoted(unseen.unique())}.",
                )
        if self.flags_missing:
            return np.column_stack([values, unknown])
        if column.isna().any():
            notes.add(
                f'Column "{self.name}" has missing values, but had none when the rule was learned. '
                "They are given its median, or its most common level."
            )
        return values

    def _check_range(self, column: pd.Series, values: Vector, notes: Notes) -> None:
        lowest, highest = self.plausible or (-np.inf, np.inf)
        if not (outside := (values < lowest) | (values > highest)).any():
            return
        found = f'Column "{self.name}" has {first_where(column, outside)}'
        # A 2 beside zeros may be a true count; with no zero at all, the coding is another.
        if self.plausible == _INDICATOR and outside.sum() > 1 and not (values == 0).any():
            raise ODTRError(f"{found}, but the study coded it as 0 or 1. Code it the same way.")
        notes.add(
            f'Column "{self.name}" has {counted(int(outside.sum()), "value")} far from what the '
            "study had. Advice there is a guess: check the column's units, and its codes for "
            "missing.",
            private=f"{found}, far from the rest.",
        )

    def _refuse_bare_codes(self, unseen: pd.Series, any_known: bool) -> None:
        levels = pd.Series([each for each in self.levels or () if is_named(each)], dtype=object)
        are_numbers, were_numbers = (
            pd.to_numeric(each.astype(object), errors="coerce").notna() for each in (unseen, levels)
        )
        if are_numbers.all() and len(levels) and not (any_known or were_numbers.any()):
            raise ODTRError(
                f'Column "{self.name}" holds the codes {quoted(unseen.unique())}, but the study '
                f"had the labels {quoted(levels)}. Replace the codes with their labels."
            )


@attrs.frozen
class Encoding:
    covariates: tuple[Covariate, ...]

    @property
    def names(self) -> list[str]:
        return [covariate.name for covariate in self.covariates]

    @property
    def feature_names(self) -> list[str]:
        return [name for covariate in self.covariates for name in covariate.feature_names]

    def spans(self) -> Iterator[tuple[Covariate, slice]]:
        """Each covariate with the features that it occupies."""
        start = 0
        for covariate in self.covariates:
            stop = start + covariate.width
            yield covariate, slice(start, stop)
            start = stop

    def columns(self, names: Collection[str] | None) -> Indices:
        """The features of these covariates; None means all."""
        spans = [span for c, span in self.spans() if names is None or c.name in names]
        return np.array([at for span in spans for at in range(span.start, span.stop)], np.intp)

    def encode(self, frame: pd.DataFrame, notes: Notes, only: Collection[str]) -> Matrix:
        """The features of the covariates in `only`. The others are never read, and stay zero."""
        X = np.zeros((len(frame), len(self.feature_names)))
        for covariate, span in self.spans():
            if covariate.name in only:
                X[:, span] = covariate.encode(frame[covariate.name], notes)
        return X

    def fill_values(self, X: Matrix, rows: Mask, every: bool = True) -> Vector:
        """What stands in for a missing value: the median or most common level among `rows`.

        Unless `every` is set, covariates that have no missing values in the study are skipped.
        """
        fill = np.zeros(X.shape[1])
        for covariate, span in self.spans():
            if not (every or covariate.flags_missing):
                continue
            values = X[rows, span.start : span.stop - covariate.flags_missing]
            values = values[~np.isnan(values[:, 0])]
            if values.shape[1] > 1:
                fill[span.start + values.sum(axis=0).argmax()] = 1.0
            elif len(values):
                fill[span.start] = values.mean() > 0.5 if covariate.levels else _middle(values)
        return fill


def _middle(values: Matrix) -> float:
    """The median, rounded unless many people share it."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    if (values == median).sum() >= FEWEST or low == high:
        return float(median)
    return float(rounded(median, (high - low) / 4))


def is_named(level: Any) -> bool:
    """False for the placeholder of a rare level."""
    return not str(level).startswith(_UNNAMED)


def filled(X: Matrix, fill: Vector) -> Matrix:
    """`X` with its gaps filled, in place."""
    np.copyto(X, fill, where=np.isnan(X))
    return X


def encode_study(frame: pd.DataFrame, notes: Notes) -> tuple[Encoding, Matrix]:
    """A study's encoding and features, without the names and values that single a person out."""
    encoding = _learn_encoding(frame, notes)
    X, covariates = encoding.encode(frame, notes, encoding.names), []
    for covariate, span in encoding.spans():
        known = ~np.isnan(X[:, span.start])
        if covariate.levels is None:
            given = X[known, span.start]
            X[known, span.start] = kept = _without_lone_values(given)
            covariates.append(attrs.evolve(covariate, plausible=_plausible(given, kept)))
        else:
            counts = np.nansum(X[:, span], axis=0)[: len(covariate.coded_levels)]
            if len(covariate.levels) == 2:
                counts = np.array([known.sum() - counts[0], counts[0]])
            covariates.append(_without_rare_names(covariate, counts))
    return Encoding(tuple(covariates)), X


def _plausible(given: Vector, kept: Vector) -> tuple[float, float] | None:
    lowest, highest = float(kept.min()), float(kept.max())
    if lowest == highest:
        return None
    # Two values are codes, unless one of them is only what rounding left of a measurement.
    return (lowest, highest) if np.isin(given, (lowest, highest)).all() else widened_range(kept)


def _without_rare_names(covariate: Covariate, counts: Vector) -> Covariate:
    """Each level keeps its own feature, so that the estimates still adjust for it."""
    numbers = itertools.count(1)
    levels = tuple(
        level if count >= FEWEST or isinstance(level, bool) else f"{_UNNAMED}{next(numbers)})"
        for level, count in zip(covariate.levels or (), counts, strict=True)
    )
    return attrs.evolve(covariate, levels=levels, true_levels=covariate.levels)


def _without_lone_values(values: Vector) -> Vector:
    """If only a few people have a value, or an unusual one, any mean or knot would give it away.

    So their distance from the usual value is kept to one digit.
    """
    median = np.median(values)
    sharing = (values == median).sum()
    if len(values) >= FEWEST and (sharing == 1 or len(values) - sharing >= FEWEST):
        return values
    usual = median if sharing >= FEWEST else 0.0
    blurred, unusual = values.copy(), values != usual
    blurred[unusual] = [usual + rounded(gap, abs(gap)) for gap in values[unusual] - usual]
    return blurred


def _learn_encoding(frame: pd.DataFrame, notes: Notes) -> Encoding:
    described = (_describe(name, frame[name], notes) for name in frame.columns)
    encoding = Encoding(tuple(covariate for covariate in described if covariate))
    if not encoding.covariates:
        raise ODTRError("There is no usable covariate. Give at least one baseline column.")
    if len(frame) * len(encoding.feature_names) > MOST_CELLS:
        raise ODTRError(
            f"{len(frame):,} rows by {len(encoding.feature_names):,} encoded columns is past the "
            f"limit of {MOST_CELLS:,} cells. Use fewer rows, covariates or levels."
        )
    return encoding


def _describe(name: str, column: pd.Series, notes: Notes) -> Covariate | None:
    kind, has_missing = pd.api.types.infer_dtype(column, skipna=True), bool(column.isna().any())
    if column.isna().all():
        notes.add(f'Column "{name}" is missing in every row, so it is left out.')
        return None
    if kind.startswith(("date", "time", "period")):
        raise ODTRError(
            f'Column "{name}" holds dates or times. Turn it into a number, such as days since the '
            "study opened, or leave it out."
        )
    if kind not in {"categorical", "boolean", "string"}:
        dtype: Dtype = "int" if kind == "integer" else "float"
        return Covariate(name, None, has_missing, dtype=dtype)
    levels = levels_of(column)
    if kind == "string" and len(levels) > _FEW_LEVELS:
        _refuse_numbers_as_text(name, column)
    if len(levels) > max(_FEW_LEVELS, column.count() / 2):
        notes.add(
            f'Column "{name}" has {counted(len(levels), "different value")} in '
            f"{counted(len(column), 'row')}. It looks like an id or free text, so it is left out."
        )
        return None
    if len(levels) > MOST_LEVELS:
        raise ODTRError(
            f'Column "{name}" has {len(levels):,} levels, and the limit is {MOST_LEVELS:,}. '
            "Group its rare levels, or leave it out."
        )
    return Covariate(name, tuple(levels), has_missing, dtype=_dtype_of_labels(column))


def _dtype_of_labels(column: pd.Series) -> Dtype:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "ordered" if column.dtype.ordered else "category"
    if isinstance(column.dtype, pd.StringDtype):
        return "string" if column.dtype.na_value is pd.NA else "str"
    return "bool" if pd.api.types.is_bool_dtype(column.dtype) else "object"


def _refuse_numbers_as_text(name: str, column: pd.Series) -> None:
    words = (column.notna() & pd.to_numeric(column, errors="coerce").isna()).to_numpy()
    if words.sum() < column.count() / 2:
        stray = f", except for {first_where(column, words)}" if words.any() else ""
        raise ODTRError(
            f'Column "{name}" holds numbers as text{stray}. Convert it with pandas.to_numeric, '
            'or with astype("category") if the numbers are codes.'
        )

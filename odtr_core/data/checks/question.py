"""What the checks look at."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.checks.names import phrase
from odtr_core.data.inputs import as_frame
from odtr_core.data.study import Study

_ENOUGH_ROWS = 20_000


@attrs.frozen(kw_only=True, eq=False)
class Columns:
    """Columns that may tell what the rows are. Only those that a check asks for are read.

    Attributes:
        read: a column by name, indexed by position; or None if it cannot be read.
        labels: the variable labels, by name.
        value_labels: the words that a file has for each code of a column, by its name.
        id: the column that the user gave as the id.
    """

    names: Sequence[str]
    read: Callable[[str], pd.Series | None]
    labels: Mapping[str, str]
    value_labels: Callable[[str], Mapping[str, str]] = attrs.field(default=lambda _: {})
    id: str | None = None

    def phrases(self, name: str) -> tuple[str, str]:
        """The words of a column's name, and of its label."""
        return phrase(name), phrase(self.labels.get(name))

    def called(self, pattern: re.Pattern[str]) -> Iterator[tuple[str, pd.Series]]:
        """Those whose name or label fits `pattern` as a whole."""
        for name in self.names:
            fits = any(map(pattern.fullmatch, self.phrases(name)))
            if fits and (column := self.read(name)) is not None:
                yield name, column

    def without(self, names: Collection[Any]) -> "Columns":
        return attrs.evolve(self, names=[name for name in self.names if name not in names])

    def among(self, rows: Mask | Indices) -> "Columns":
        def read(name: str) -> pd.Series | None:
            column = self.read(name)
            return None if column is None else column.iloc[rows].reset_index(drop=True)

        return attrs.evolve(self, read=read)


_of_the_file: ContextVar[Columns | None] = ContextVar("of_the_file", default=None)


@contextmanager
def from_file(columns: Columns) -> Iterator[None]:
    """Show the checks every column of the file that X was read from, in use or not."""
    token = _of_the_file.set(columns)
    try:
        yield
    finally:
        _of_the_file.reset(token)


def columns_beside(X: Any) -> Columns:
    """Those of the file, if there is one; else those of X, and the named levels of its index."""
    if (columns := _of_the_file.get()) is not None:
        return columns
    frame = as_frame(X)
    levels = {str(name): at for at, name in enumerate(frame.index.names) if name is not None}

    def read(name: str) -> pd.Series | None:
        if name in frame:
            return frame[name].reset_index(drop=True)
        return pd.Series(frame.index.get_level_values(levels[name])) if name in levels else None

    return Columns(names=list(dict.fromkeys([*levels, *frame])), read=read, labels=labels_of(X))


def _by_position(column: pd.Series) -> pd.Series:
    """Numbers may come as categories, or as objects from a database."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind in "iuf":
        column = column.astype(float)
    if pd.api.types.infer_dtype(column) in (
        "decimal",
        "integer",
        "floating",
        "mixed-integer-float",
    ):
        column = pd.to_numeric(column)
    return column.reset_index(drop=True)


@attrs.frozen(kw_only=True, eq=False)
class Rows:
    """The table as it was given, indexed by position.

    Attributes:
        treatment: over several stages, that of the first.
        y: of a censored outcome, the time.
        used: the rows that the study uses.
        ended: for a censored outcome, which of the used rows end in an event of any kind.
    """

    columns: Columns
    treatment: pd.Series = attrs.field(converter=_by_position)
    y: pd.Series = attrs.field(converter=_by_position)
    clusters: pd.Series | None
    used: Mask
    ended: Mask | None = None


@attrs.frozen(kw_only=True, eq=False)
class Question:
    """One decision, and what the user said about it.

    Attributes:
        columns: in the rows of `study`.
        randomized: whether the arms are said to be randomised, or their chances to be known.
        propensity: the known probability of each arm (rows, arms), if any.
        cost: each arm's cost.
        is_staged: whether there are other decisions, so that a covariate may belong to a later one.
    """

    study: Study
    columns: Columns
    randomized: bool
    propensity: Matrix | None
    cost: Vector
    is_staged: bool

    @property
    def treatment_name(self) -> str:
        return self.study.arms.name or "treatment"

    @property
    def leave_it_out(self) -> str:
        """The remedy for a covariate that was measured after treatment began."""
        if self.is_staged:
            return "leave it out, or list it at the stage that follows it"
        return "leave it out of the covariates (--exclude)"

    def numeric_covariates(self) -> Iterator[tuple[str, Vector]]:
        """Each one's name and values, which are NaN where missing."""
        for covariate, span in self.study.encoding.spans():
            if covariate.levels is None:
                yield covariate.name, np.ascontiguousarray(self.study.X[:, span.start])


def name_of(column: pd.Series, role: str) -> str:
    """What `accept` calls a column. One without a name goes by its role."""
    return role if column.name is None else str(column.name)


def labels_of(*tables: Any) -> dict[str, str]:
    """The variable labels that frames and series carry when they come from a file."""
    found = (getattr(table, "attrs", {}).get("labels") for table in tables)
    return {
        str(name): str(label)
        for labels in found
        if isinstance(labels, Mapping)
        for name, label in labels.items()
    }


def some_rows(count: int) -> Indices:
    """All rows, or enough of them. Every n-th would not do, since arms may alternate."""
    if count <= _ENOUGH_ROWS:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, _ENOUGH_ROWS, replace=False))

"""What the checks look at."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.study import Study

_ENOUGH_ROWS = 20_000


@attrs.frozen(kw_only=True, eq=False)
class Columns:
    """Columns that may tell what the rows are. Only those that a check asks for are read.

    Attributes:
        read: a column by name, or None if it cannot be read.
        labels: the variable labels, by name.
    """

    names: Sequence[str]
    read: Callable[[str], pd.Series | None]
    labels: Mapping[str, str]


@attrs.frozen(kw_only=True, eq=False)
class Question:
    """A study, and what the user said about it.

    Attributes:
        covariates, y: as they were given, in the rows that the study uses. Of a censored
            outcome, y is the time.
        labels: the variable labels, by name.
        randomized: whether the arms are said to be randomised, or their chances to be known.
        propensity: the known probability of each arm (rows, arms), if any.
        cost: each arm's cost.
        outcomes_without_arm: how many input rows have an outcome but no treatment.
    """

    study: Study
    covariates: Columns
    y: pd.Series
    labels: Mapping[str, str]
    randomized: bool
    propensity: Matrix | None
    cost: Vector
    outcomes_without_arm: int

    def numeric_covariates(self) -> Iterator[tuple[str, Vector]]:
        """Each one's name and recorded values."""
        for covariate, span in self.study.encoding.spans():
            if covariate.levels is None:
                values = np.ascontiguousarray(self.study.X[:, span.start])
                yield covariate.name, values[~np.isnan(values)]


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

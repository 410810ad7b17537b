"""Bring arrays and DataFrames to one form, and check that they line up."""

from collections.abc import Callable, Mapping, Sized
from decimal import Decimal
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import scipy

from odtr_core.arrays import Mask, Vector
from odtr_core.data.dataframes import as_pandas, with_categories
from odtr_core.errors import ODTRError, quoted

_NUMBERS = (Real, Decimal, np.bool_)


def as_frame(X: Any) -> pd.DataFrame:
    """`X` with text for column names. An array's columns are called x0, x1 and so on."""
    X = as_pandas(X)
    if isinstance(X, pd.Series):
        X = X.to_frame()
    if not isinstance(X, pd.DataFrame):
        if scipy.sparse.issparse(X):
            raise ODTRError("X is a sparse matrix. Pass X.toarray().")
        if isinstance(X, str | PathLike):
            raise ODTRError(f'X must be the data, not a name: pass read_table("{X}").')
        if isinstance(X, Mapping):
            raise ODTRError("X is a dict. Pass pandas.DataFrame(X), or DataFrame([X]) for one row.")
        array = X if isinstance(X, np.ndarray) else np.array(X, dtype=object)
        if array.ndim not in (1, 2):
            raise ODTRError(
                f"X must be a DataFrame or an array of rows by columns, not {type(X).__name__} "
                f"with {array.ndim} dimensions."
            )
        X = pd.DataFrame(X if np.ma.isMaskedArray(X) else array, copy=False).add_prefix("x")
    names = pd.Index([str(name) for name in X.columns], dtype=object)
    if names.has_duplicates:
        repeated = quoted(names[names.duplicated()].unique())
        raise ODTRError(f"Duplicate column names in X: {repeated}. Rename or drop the copies.")
    frame = X.copy(deep=False)
    frame.columns = names
    for name in names[[isinstance(kind, pd.ArrowDtype) for kind in frame.dtypes]]:
        frame[name] = with_categories(frame[name])
    return frame


def has_names(X: Any) -> bool:
    return isinstance(as_pandas(X), pd.DataFrame | pd.Series)


def as_column(values: Any, role: str) -> pd.Series:
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series | pd.Categorical | pd.Index):
        return with_categories(values if isinstance(values, pd.Series) else pd.Series(values))
    if isinstance(values, str):
        raise ODTRError(f'The {role} must be the values, not a name: pass data["{values}"].')
    array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ODTRError(
            f"The {role} must have one value for each row, but its shape is {array.shape}."
            + " For a censored time, pass Survival(time, status)." * (role == "outcome")
        )
    return pd.Series(array).infer_objects()


def described(column: pd.Series, role: str) -> str:
    return f"The {role}" if column.name is None else f'The {role} "{column.name}"'


def check_aligned(X: Any, others: Mapping[str, Any]) -> None:
    """Rows are matched by position, so lengths, and pandas indexes, must be the same."""
    indexed = [("X", X)] if isinstance(X, pd.DataFrame | pd.Series) else []
    for role, values in others.items():
        if values is None or isinstance(values, str) or not isinstance(values, Sized):
            continue
        if len(values) != len(X):
            raise ODTRError(
                f"X has {len(X):,} rows, but the length of {role} is {len(values):,}. "
                "Take them from the same table, after any filtering."
            )
        if isinstance(values, pd.DataFrame | pd.Series):
            indexed.append((role, values))
    for role, values in indexed[1:]:
        if not values.index.equals(indexed[0][1].index):
            raise ODTRError(
                f"The pandas index of {role} differs from that of {indexed[0][0]}, so their rows "
                "may not match. Take them from the same table, or align them with .loc."
            )


def first_where(column: pd.Series, wrong: Mask) -> str:
    position = int(np.argmax(wrong))
    return f'"{column.iloc[position]}" in row {column.index[position]}'


def as_ranks(y: pd.Series, tell: Callable[[str, str], None]) -> pd.Series:
    """An ordered outcome's levels as 1, 2, 3, as R numbers them: unused levels count too."""
    ranks = quoted(f"{rank} = {level}" for rank, level in enumerate(y.cat.categories, 1))
    tell(
        f"{described(y, 'outcome')} has more than two ordered levels, so their ranks were used as "
        "numbers, from 1 for the first level.",
        f"They are {ranks}.",
    )
    return (y.cat.codes + 1.0).where(y.notna()).rename(y.name)


def graded_as_numbers(y: pd.Series, tell: Callable[[str, str], None]) -> pd.Series:
    """An ordered outcome as a file's is read: levels that are numbers stand for themselves."""
    if not (isinstance(y.dtype, pd.CategoricalDtype) and y.cat.ordered and y.nunique() > 2):
        return y
    numbers = pd.to_numeric(y.astype(object), errors="coerce")
    return numbers if numbers.count() == y.count() else as_ranks(y, tell)


def as_numbers(column: pd.Series, what: str) -> Vector:
    """Floats, with NaN where missing. Text and infinite values are refused."""
    if column.dtype.kind not in "biuf":
        column = column.astype(object)
        is_number = column.map(lambda value: isinstance(value, _NUMBERS)).astype(bool)
        stray = (column.notna() & ~is_number).to_numpy()
        if stray.any():
            words = stray & pd.to_numeric(column, errors="coerce").isna().to_numpy()
            raise ODTRError(
                f"{what} must hold numbers, but has "
                f"{first_where(column, words if words.any() else stray)}. "
                "Correct it or make it missing, and convert the column with pandas.to_numeric."
            )
    numbers = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if (huge := np.abs(numbers) > 1e100).any():  # Their squares and products would overflow.
        raise ODTRError(
            f"{what} has an infinite or enormous value, {first_where(column, huge)}. "
            "Correct it, or make it missing."
        )
    return numbers

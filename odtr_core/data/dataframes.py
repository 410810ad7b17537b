"""Tables and columns of polars, Arrow and other libraries, as pandas ones."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.errors import ODTRError

_USUAL = (pd.DataFrame, pd.Series, np.ndarray, list, tuple, str, type(None))


def as_pandas(values: Any) -> Any:
    """A table or a column with its names and its order of categories. Anything else is kept."""
    if isinstance(values, list | tuple) and values and all(isinstance(v, Mapping) for v in values):
        return pd.DataFrame(list(map(dict, values)))
    if isinstance(values, _USUAL):
        return values
    import narwhals as nw

    if arrow := sys.modules.get("pyarrow"):  # narwhals takes Arrow's tables, but not its batches.
        if isinstance(values, arrow.Array | arrow.ChunkedArray):
            # Only its own conversion tells the name that it had in its table.
            return as_pandas(arrow.table([values], [""])).iloc[:, 0].rename(values.to_pandas().name)
        if isinstance(values, arrow.RecordBatch):
            values = arrow.Table.from_batches([values])
    found = nw.from_native(values, allow_series=True, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        raise ODTRError(
            f"A {type(values).__name__} is a query, and holds no rows yet. Pass its result, as "
            "from collect()."
        )
    if isinstance(found, nw.DataFrame):
        return pd.DataFrame({column.name: _column(column) for column in found.iter_columns()})
    if isinstance(found, nw.Series):
        return _column(found)
    return values.to_pandas() if hasattr(values, "to_pandas") else values


def _column(column: Any) -> pd.Series:
    """By way of NumPy, since polars would need pyarrow to convert itself."""
    import narwhals as nw

    name, kind = column.name or None, column.dtype
    if kind == nw.Enum:
        return pd.Series(pd.Categorical(column.to_list(), list(kind.categories)), name=name)
    if kind == nw.Categorical and column.implementation.is_polars():
        # These have no order of their own: polars numbers them as any table first meets them.
        return pd.Series(column.to_list(), dtype="category", name=name)
    if kind == nw.Categorical:
        return column.to_native().to_pandas().rename(name)
    if kind in (nw.Int128, nw.UInt128):  # NumPy has no such type.
        if (column.abs().max() or 0) >= 2**63:
            return pd.Series(column.to_list(), dtype=object, name=name)
        column = column.cast(nw.Int64)
    if kind.is_integer() and column.null_count():  # A gap must not turn arm 1 into 1.0.
        whole = "UInt64" if kind == nw.UInt64 else "Int64"
        return pd.Series(column.to_list(), dtype=whole, name=name)
    if kind.is_integer() or kind.is_float():
        return pd.Series(column.to_numpy(), name=name)
    return pd.Series(column.to_list(), name=name, dtype=None if len(column) else object)


def with_categories(column: pd.Series) -> pd.Series:
    """A pandas column that Arrow backs keeps its order of categories in the Arrow type."""
    if isinstance(column.dtype, pd.ArrowDtype) and str(column.dtype).startswith("dictionary"):
        return as_pandas(column.array.__arrow_array__()).set_axis(column.index).rename(column.name)
    return column

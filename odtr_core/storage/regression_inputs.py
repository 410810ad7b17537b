"""Write and read which features a fitted regression takes, and whether as a table."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Indices
from odtr_core.components.columns import Column, Columns, Dtype, Role
from odtr_core.components.inputs import Inputs
from odtr_core.storage.tables import Table, require


@attrs.frozen(kw_only=True)
class ColumnTable(Table):
    name: str
    levels: list[Any] | None
    flags_missing: bool
    dtype: Dtype
    role: Role


@attrs.frozen(kw_only=True)
class InputsTable(Table):
    width: int
    kept: Indices
    table: list[ColumnTable] | None = None


def inputs_table(inputs: Inputs, encode_labels: Callable[[Any], list[Any]]) -> InputsTable:
    columns = inputs.table and [
        ColumnTable.of(each, levels=each.levels and encode_labels(each.levels))
        for each in inputs.table.columns
    ]
    return InputsTable.of(inputs, table=columns)


def inputs_from(stored: InputsTable, decode: Callable[[Any], Any]) -> Inputs:
    kept, table = stored.kept, None
    is_in_order = len(kept) and (np.diff(kept) > 0).all()
    require(is_in_order and 0 <= kept[0] <= kept[-1] < stored.width, "a learner's inputs")
    if stored.table is not None:
        columns = (
            Column(**each.arguments(levels=each.levels and tuple(decode(each.levels))))
            for each in stored.table
        )
        table = Columns(tuple(columns))
        require(table.width == len(kept), "a learner's inputs")
    return Inputs(width=stored.width, kept=kept, table=table)

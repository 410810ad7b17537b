"""Read a JSON object field by field, refusing whatever has the wrong type."""

import math
from typing import Any, TypeVar

import numpy as np

from odtr_core.arrays import Indices, Vector

_Value = TypeVar("_Value")


class Fields:
    """A mistake raises ValueError, which names the field by its `place` in the file."""

    def __init__(self, table: Any, place: str) -> None:
        if not isinstance(table, dict):
            raise ValueError(f"{place} is not a table")
        self.table: dict[str, Any] = table
        self.place = place

    def expect(self, holds: Any, name: str) -> None:
        if not holds:
            raise ValueError(f"{self.place}.{name} is not valid")

    def raw(self, name: str) -> Any:
        if name not in self.table:
            raise ValueError(f"{self.place}.{name} is missing")
        return self.table[name]

    def one(self, name: str, kind: type[_Value]) -> _Value:
        value = self.raw(name)
        self.expect(_is(value, kind), name)
        return value

    def optional(self, name: str, kind: type[_Value]) -> _Value | None:
        return None if self.raw(name) is None else self.one(name, kind)

    def several(self, name: str, kind: type[_Value], count: int | None = None) -> list[_Value]:
        values = self.one(name, list)
        self.expect(all(_is(value, kind) for value in values), name)
        self.expect(count in (None, len(values)), name)
        return values

    def vector(self, name: str, count: int) -> Vector:
        return np.array(self.several(name, float, count), dtype=float)

    def indices(self, name: str, below: int) -> Indices:
        values = self.several(name, int)
        self.expect(values and all(0 <= value < below for value in values), name)
        return np.array(values, dtype=np.intp)

    def part(self, name: str) -> "Fields":
        return Fields(self.raw(name), f"{self.place}.{name}")

    def parts(self, name: str, count: int | None = None) -> list["Fields"]:
        """A list of at least one table."""
        tables = self.several(name, dict, count)
        self.expect(tables, name)
        return [Fields(table, f"{self.place}.{name}[{at}]") for at, table in enumerate(tables)]


def _is(value: Any, kind: type) -> bool:
    if kind is float:
        return type(value) in (int, float) and math.isfinite(value)
    return type(value) is kind

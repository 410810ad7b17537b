"""Convert the tables of `schema.py` to and from JSON, refusing any value of the wrong type."""

import math
from functools import partial
from typing import Any, Self

import attrs
import cattrs
import numpy as np

from odtr_core.arrays import Indices, Vector


def _exactly(value: Any, kind: type) -> Any:
    """cattrs would coerce, and so read "false" as True and 1.5 as 1."""
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if kind is float or type(value) is not kind:
        raise ValueError
    return value


def _array(kind: type, values: Any, _: Any) -> Any:
    return np.array([_exactly(value, kind) for value in _exactly(values, list)], dtype=kind)


_CONVERTER = cattrs.Converter(omit_if_default=True)
for _kind in (bool, int, float, str):
    _CONVERTER.register_structure_hook(_kind, _exactly)
    _CONVERTER.register_unstructure_hook(_kind, _kind)  # JSON takes no NumPy numbers.
_CONVERTER.register_structure_hook_factory(
    lambda kind: getattr(kind, "__origin__", None) is list,
    lambda kind: _checked_list(cattrs.cols.list_structure_factory(kind, _CONVERTER)),
)
_CONVERTER.register_structure_hook_func(lambda kind: kind == Vector, partial(_array, float))
_CONVERTER.register_structure_hook_func(lambda kind: kind == Indices, partial(_array, int))
_CONVERTER.register_unstructure_hook_func(lambda kind: kind in (Vector, Indices), np.ndarray.tolist)
_CONVERTER.register_unstructure_hook_func(lambda kind: kind is Any, lambda value: value)


def _checked_list(read: Any) -> Any:
    """cattrs would take text for a list of its letters."""
    return lambda values, kind: read(_exactly(values, list), kind)


class Table:
    """A JSON object. Each key is an attribute, and unknown keys are ignored when it is read."""

    @classmethod
    def of(cls, source: Any, **given: Any) -> Self:
        """Each key that is not `given` takes the attribute of `source` that has its name."""
        rest = attrs.fields_dict(cls).keys() - given.keys()  # type: ignore[arg-type]
        return cls(**{name: getattr(source, name) for name in rest}, **given)

    @classmethod
    def from_json(cls, stored: Any, place: str) -> Self:
        """`place` names the table in the error."""
        try:
            return _CONVERTER.structure(_exactly(stored, dict), cls)
        except (ValueError, cattrs.BaseValidationError) as error:
            problem = cattrs.transform_error(error, place)[0]
            raise ValueError(f"{problem.rpartition(' @ ')[2]} is missing or not valid") from None

    def to_json(self) -> dict[str, Any]:
        return _CONVERTER.unstructure(self)

    def arguments(self, *without: str, **replaced: Any) -> dict[str, Any]:
        """The keys as keyword arguments, for a class whose attributes have the same names."""
        values = attrs.asdict(self, recurse=False)  # type: ignore[arg-type]
        return {name: value for name, value in values.items() if name not in without} | replaced


def require(holds: Any, place: str) -> None:
    """For what types cannot say, such as that two lists are equally long."""
    if not holds:
        raise ValueError(f"{place} is not valid")

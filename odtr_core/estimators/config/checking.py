"""From parsed TOML to a Config, refusing unknown keys and values of the wrong kind."""

from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

import attrs
import cattrs

from odtr_core.errors import ODTRError, suggestion
from odtr_core.estimators.config.flags import split_list
from odtr_core.estimators.config.schema import KEYS, STAGE_KEYS, TABLE_OF, Config, StageSection

_Kind = TypeVar("_Kind")

_ONE = {str: "text in quotes", bool: "true or false", int: "a whole number", float: "a number"}
_MANY = {
    str: "texts in quotes",
    bool: "true or false",
    int: "whole numbers",
    float: "numbers",
    dict: "tables",
    list: "lists of them",
}
# The command line's words for keys that are named as in Python.
_FLAG_NAMES = {"seed": "random_state", "jobs": "n_jobs", "minimize": "maximize"}


def _fits(value: Any, kind: Any) -> bool:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(_fits(value, part) for part in parts)
    if origin is list:
        return isinstance(value, list) and all(_fits(item, parts[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(_fits(item, parts[1]) for item in value.values())
    return kind is Any or type(value) is kind or (kind is float and type(value) is int)


def _in_words(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return ", or ".join(_in_words(part) for part in parts if part is not NoneType)
    if origin is list:
        items = get_args(parts[0]) or parts
        return "a list of " + " or ".join(_MANY[get_origin(item) or item] for item in items)
    if origin is dict:
        return "a table" if parts[1] is Any else f"a table of {_MANY[parts[1]]}"
    return _ONE[kind]


def _setting(value: Any, kind: Any) -> Any:
    """The value as it is: cattrs would coerce it, and read maximize = "false" as true."""
    as_list = split_list(value) if isinstance(value, str) else [value]
    for reading in (value, as_list):
        if _fits(reading, kind):
            return reading
    raise TypeError(f"must be {_in_words(kind)}, not {value!r:.80}")


_converter = cattrs.Converter(forbid_extra_keys=True)
_converter.register_structure_hook_func(lambda kind: isinstance(kind, UnionType), _setting)


def structure(document: Mapping[str, Any], name: str) -> Config:
    """`name` is what messages call the document."""
    for table, content in document.items():
        if table in KEYS and not isinstance(content, dict):
            raise ODTRError(f'In {name}, "{table}" must be a table. Begin it with [{table}].')
    stages = document.get("stage", [])
    if "stages" in document or not _fits(stages, list[dict[str, Any]]):
        raise ODTRError(f"In {name}, begin each stage with [[stage]], in double brackets.")
    tables = {table: content for table, content in document.items() if table != "stage"}
    return attrs.evolve(
        _structured(tables, Config, name, []),
        stages=tuple(
            _structured(stage, StageSection, name, [f"[[stage]] number {number}"])
            for number, stage in enumerate(stages, 1)
        ),
    )


def _structured(content: Mapping[str, Any], kind: type[_Kind], name: str, path: list[str]) -> _Kind:
    try:
        return _converter.structure(content, kind)
    except cattrs.ClassValidationError as errors:
        raise ODTRError(f"In {name}, {_first_fault(errors, path)}") from None


def _first_fault(error: Exception, path: list[str]) -> str:
    if isinstance(error, cattrs.ClassValidationError):
        of_values, of_keys = error.group_exceptions()
        if of_keys:
            return _first_fault(of_keys[0], path)
        return _first_fault(of_values[0][0], [*path, of_values[0][1].name])
    if isinstance(error, cattrs.ForbiddenExtraKeysError):
        return _unknown_key(min(error.extra_fields), path)
    return f"{path[1]} of {_place(path)} {error}."


def _place(path: list[str]) -> str:
    if not path:
        return "the top level"
    return f"[{path[0]}]" if path[0] in KEYS else path[0]


def _unknown_key(key: str, path: list[str]) -> str:
    place = _place(path)
    if key in TABLE_OF:
        return f'{place} has no key "{key}". Move it to the table [{TABLE_OF[key]}].'
    if meant := _FLAG_NAMES.get(key):
        return f'{place} has no key "{key}". Use "{meant}", in the table [{TABLE_OF[meant]}].'
    if key in STAGE_KEYS:
        return f'{place} has no key "{key}". Move it to a [[stage]] table.'
    known = KEYS.get(path[0], STAGE_KEYS) if path else [*KEYS, "stage"]
    return f'{place} has no key "{key}". {suggestion(key, known)}'

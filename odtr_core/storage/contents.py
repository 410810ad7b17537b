"""Walk through everything that an object holds."""

from collections.abc import Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from odtr_core.components.estimator_parts import attributes


def contents(root: Any, leaves: Any = ()) -> Iterator[Any]:
    """`root` and all that it holds, each once. Instances of `leaves` are not looked into."""
    seen: dict[int, Any] = {}
    waiting = [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | FunctionType | ModuleType):
            continue
        seen[id(thing)] = thing
        yield thing
        if isinstance(thing, leaves):
            continue
        if isinstance(thing, Mapping):
            waiting += thing.values()
        elif isinstance(thing, list | tuple | set | frozenset):
            waiting += thing
        elif isinstance(thing, np.ndarray) and thing.dtype == object:
            waiting += thing.ravel().tolist()
        waiting += attributes(thing).values()
        waiting += (getattr(thing, slot, None) for slot in slots_of(thing))


def slots_of(thing: Any) -> list[str]:
    """The names of its slots, with those that it inherits."""
    declared = (vars(kind).get("__slots__", ()) for kind in type(thing).__mro__)
    names = (name for each in declared for name in ([each] if isinstance(each, str) else each))
    return [name for name in names if not name.startswith("__")]


def type_name(thing: Any) -> str:
    return f"{type(thing).__module__}.{type(thing).__name__}"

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
        for slot in getattr(type(thing), "__slots__", ()):
            waiting.append(getattr(thing, slot, None))


def type_name(thing: Any) -> str:
    return f"{type(thing).__module__}.{type(thing).__name__}"

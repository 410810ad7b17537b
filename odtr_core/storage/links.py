"""Stand-ins for two things that skops cannot store.

One is a part that refers back to its owner. The other is a compiled object that needs arguments
to be built, and then a state. EconML's estimators have both.
"""

from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

from odtr_core.components.estimator_parts import attributes, package_of
from odtr_core.storage.contents import contents, slots_of

# skops has its own ways with these, and opens most of their types without being told to.
_LEFT_ALONE = ("builtins", "collections", "numpy", "pandas", "scipy")
_NEVER_REBUILT = (*_LEFT_ALONE, "sklearn", "odtr_core")


class Owner:
    """A value to which some of its parts refer back."""

    def __init__(self, number: int, value: Any) -> None:
        self.number, self.value = number, value


class Link:
    """Such a reference."""

    def __init__(self, number: int) -> None:
        self.number = number


class Reduced:
    """An object as its `__reduce__` describes it. The user must trust its `kind`."""

    def __init__(self, kind: type, arguments: tuple[Any, ...], state: Any) -> None:
        self.kind, self.arguments, self.state = kind, arguments, state


def with_stand_ins(root: Any, original: Any) -> Any:
    """It changes `root`, a copy of `original`, but not what the two share, such as a logger."""
    shared = {id(each): each for each in contents(original)}
    path: set[int] = set()
    numbers: dict[int, int] = {}
    done: dict[int, tuple[Any, Any]] = {}  # It keeps each thing, so that no id is used again.

    def visit(thing: Any) -> Any:
        key = id(thing)
        if type(thing) is tuple:
            return tuple(map(visit, thing))
        if not _is_entered(thing):
            return thing
        if key in shared:
            return _reduced(thing) or thing
        if key in path:
            return Link(numbers.setdefault(key, len(numbers)))
        if key not in done:
            path.add(key)
            stored = _reduced(thing) or thing
            _replace_parts(stored, visit)
            path.remove(key)
            done[key] = thing, Owner(numbers[key], stored) if key in numbers else stored
        return done[key][1]

    return visit(root)


def without_stand_ins(root: Any) -> Any:
    owners: dict[int, Any] = {}
    done: dict[int, tuple[Any, Any]] = {}

    def visit(thing: Any) -> Any:
        if type(thing) is tuple:
            return tuple(map(visit, thing))
        if isinstance(thing, Link):
            return owners[thing.number]
        if isinstance(thing, Owner):
            owners[thing.number] = thing.value
            return visit(thing.value)
        if not _is_entered(thing):
            return thing
        if id(thing) not in done:
            done[id(thing)] = thing, thing
            _replace_parts(thing, visit)
            if isinstance(thing, Reduced):
                done[id(thing)] = thing, _rebuilt(thing)
        return done[id(thing)][1]

    return visit(root)


def _is_entered(thing: Any) -> bool:
    if isinstance(thing, list | dict):
        return True
    is_code = isinstance(thing, type | FunctionType | ModuleType)
    return not is_code and package_of(thing) not in _LEFT_ALONE


def _replace_parts(thing: Any, replace: Callable[[Any], Any]) -> None:
    if isinstance(thing, list):
        thing[:] = map(replace, thing)
    for table in (thing if isinstance(thing, dict) else {}, attributes(thing)):
        for key, value in list(table.items()):
            table[key] = replace(value)
    for slot in slots_of(thing):
        value = getattr(thing, slot, None)
        if (new := replace(value)) is not value:
            object.__setattr__(thing, slot, new)


def _reduced(thing: Any) -> Reduced | None:
    kind: Any = type(thing)
    if package_of(thing) in _NEVER_REBUILT or kind.__reduce__ is object.__reduce__:
        return None
    try:
        described = thing.__reduce__()
    except Exception:  # It cannot be stored at all, but its owner may have no need to.
        return None
    match described:
        case (builder, tuple(arguments), state) if builder is kind and state is not None:
            return Reduced(kind, arguments, state) if hasattr(kind, "__setstate__") else None
    return None


def _rebuilt(reduced: Reduced) -> Any:
    kind = reduced.kind
    if not isinstance(kind, type) or kind.__module__.partition(".")[0] in _NEVER_REBUILT:
        raise ValueError("an object in it is of a type that is never stored in that way")
    thing = kind(*reduced.arguments)
    thing.__setstate__(reduced.state)
    return thing

"""Take a component's fitted state, and give it back without touching its behaviour."""

import inspect
from functools import cached_property
from types import MemberDescriptorType
from typing import Any

from odtr_core.components.protocols import Declarations


def state_of(component: Any) -> Any:
    if get_state := Declarations.of(component).get_state:
        return get_state()
    attributes: Any = object.__getstate__(component)
    # A class with slots gives a pair: its dictionary, and its slots.
    tables = attributes if isinstance(attributes, tuple) else [attributes]
    return {name: value for table in tables for name, value in (table or {}).items()}


def restore(component: Any, state: Any) -> None:
    if isinstance(state, dict):
        for name in state:
            if isinstance(name, str) and name.startswith("__"):
                raise ValueError(f'a state may not set "{name}"')
    if set_state := Declarations.of(component).set_state:
        set_state(state)
        return
    for name, value in state.items():
        if _is_behaviour(inspect.getattr_static(type(component), name, None)):
            raise ValueError(f'a state may not set "{name}"')
        object.__setattr__(component, name, value)


def _is_behaviour(attribute: Any) -> bool:
    if isinstance(attribute, MemberDescriptorType | cached_property):
        return False
    return callable(attribute) or hasattr(attribute, "__get__")

"""Take a component's fitted state, and give it back without touching its behaviour."""

import inspect
from functools import cached_property
from types import MemberDescriptorType
from typing import Any

from odtr_core.components.cate_estimators import TreatmentEstimator
from odtr_core.components.estimator_parts import attributes, is_own, package_of
from odtr_core.components.protocols import Declarations


def is_stored_whole(component: Any) -> bool:
    """Whether it goes into the file as an object even if it has a registered name.

    scikit-learn's estimators then get the same checks either way. Another library's may keep its
    fit in compiled code, which only its own `__getstate__` can reach.
    """
    if isinstance(component, TreatmentEstimator) or package_of(component) == "sklearn":
        return True
    if is_own(component) or Declarations.of(component).get_state:
        return False
    pickled = component.__getstate__()
    kept = pickled if isinstance(pickled, dict) else {}
    left_out = (value for name, value in attributes(component).items() if name not in kept)
    return hasattr(component, "__setstate__") and any(
        package_of(value) not in ("builtins", "numpy") for value in left_out
    )


def state_of(component: Any) -> Any:
    if get_state := Declarations.of(component).get_state:
        return get_state()
    state: Any = object.__getstate__(component)
    # A class with slots gives a pair: its dictionary, and its slots.
    tables = state if isinstance(state, tuple) else [state]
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

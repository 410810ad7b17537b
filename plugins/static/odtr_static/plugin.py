"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_rule_learners() -> dict[str, Callable[..., Any]]:
    return {
        "treat_all": deferred("odtr_static.rules:TreatAll", "Give everyone the same treatment."),
        "treat_none": deferred("odtr_static.rules:TreatNone", "Give everyone the control arm."),
    }

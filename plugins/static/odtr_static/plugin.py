"""The hooks through which odtr finds these components."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from odtr_core import deferred, hookimpl

if TYPE_CHECKING:
    from odtr_core import RuleLearner
    from odtr_static.rules import TreatAll, TreatNone

    # A type checker cannot follow `deferred`, so it is shown each component here.
    _RULE_LEARNERS: list[RuleLearner] = [TreatAll(), TreatNone()]


@hookimpl
def odtr_rule_learners() -> dict[str, Callable[..., RuleLearner]]:
    return {
        "treat_all": deferred("odtr_static.rules:TreatAll", "Give everyone the same treatment."),
        "treat_none": deferred("odtr_static.rules:TreatNone", "Give everyone the control arm."),
    }

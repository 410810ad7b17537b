"""The hooks through which odtr finds these components."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from odtr_core import deferred, hookimpl

if TYPE_CHECKING:
    from odtr_core import RuleLearner
    from odtr_direct.learners import EARL, OWL, RWL
    from odtr_direct.optimal_class import OptimalClass

    # A type checker cannot follow `deferred`, so it is shown each component here.
    _RULE_LEARNERS: list[RuleLearner] = [OWL(), RWL(), EARL(), OptimalClass()]


@hookimpl
def odtr_rule_learners() -> dict[str, Callable[..., RuleLearner]]:
    return {
        "owl": deferred("odtr_direct.learners:OWL", "Outcome weighted learning."),
        "rwl": deferred("odtr_direct.learners:RWL", "Residual weighted learning."),
        "earl": deferred(
            "odtr_direct.learners:EARL", "Efficient augmentation and relaxation learning."
        ),
        "optimal_class": deferred(
            "odtr_direct.optimal_class:OptimalClass",
            "A classifier of the best arm, weighted by what is at stake.",
        ),
    }

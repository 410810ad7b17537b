"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_rule_learners() -> dict[str, Callable[..., Any]]:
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

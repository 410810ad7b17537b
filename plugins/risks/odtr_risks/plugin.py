"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_risk_estimators() -> dict[str, Callable[..., Any]]:
    return {
        "gcomp": deferred("odtr_risks.singly_robust:GComp", "The rule's value by G-computation."),
        "iptw": deferred("odtr_risks.singly_robust:IPTW", "The rule's value by inverse weighting."),
        "tmle": deferred("odtr_risks.tmle:TMLE", "The rule's value by TMLE, targeted once."),
        "cv_tmle": deferred("odtr_risks.tmle:CVTMLE", "The rule's value by TMLE within each fold."),
    }

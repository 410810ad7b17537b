"""The hooks through which odtr finds these components."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from odtr_core import deferred, hookimpl

if TYPE_CHECKING:
    from odtr_core import RiskEstimator
    from odtr_risks.singly_robust import IPTW, GComp
    from odtr_risks.tmle import CVTMLE, TMLE

    # A type checker cannot follow `deferred`, so it is shown each component here.
    _RISK_ESTIMATORS: list[RiskEstimator] = [GComp(), IPTW(), TMLE(), CVTMLE()]


@hookimpl
def odtr_risk_estimators() -> dict[str, Callable[..., RiskEstimator]]:
    return {
        "gcomp": deferred("odtr_risks.singly_robust:GComp", "The rule's value by G-computation."),
        "iptw": deferred("odtr_risks.singly_robust:IPTW", "The rule's value by inverse weighting."),
        "tmle": deferred("odtr_risks.tmle:TMLE", "The rule's value by TMLE, targeted once."),
        "cv_tmle": deferred("odtr_risks.tmle:CVTMLE", "The rule's value by TMLE within each fold."),
    }

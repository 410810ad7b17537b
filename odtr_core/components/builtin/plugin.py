"""The hooks through which the core's own components are found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from odtr_core.components.deferred import deferred
from odtr_core.components.hookspecs import Factories, hookimpl

if TYPE_CHECKING:
    from odtr_core.components.builtin.blip_learners import QLearning, RLearner
    from odtr_core.components.builtin.metalearners import Blip, Discrete, Vote
    from odtr_core.components.builtin.risks import AIPW, MSE, RLoss
    from odtr_core.components.builtin.shrinkage import ShrunkBlip
    from odtr_core.components.protocols import BlipLearner, Metalearner, RiskEstimator

    # A type checker cannot follow `deferred`, so it is shown each component here.
    _BLIP_LEARNERS: list[BlipLearner] = [QLearning(), RLearner()]
    _METALEARNERS: list[Metalearner] = [Discrete(), Blip(), ShrunkBlip(), Vote()]
    _RISK_ESTIMATORS: list[RiskEstimator] = [MSE(), RLoss(), AIPW()]


@hookimpl
def odtr_regressions() -> Factories[Any]:
    module = "odtr_core.components.builtin.regressions"
    return {
        "mean": deferred(
            f"{module}:Mean",
            "The mean, whatever the covariates.",
            plain=f"{module}:PlainMean",
        ),
        "ridge": deferred(
            f"{module}:Ridge",
            "Linear regression with a tuned ridge penalty.",
            plain=f"{module}:PlainRidge",
        ),
        "extra_trees": deferred(
            f"{module}:ExtraTrees",
            "A forest of extremely randomised trees.",
            plain=f"{module}:PlainExtraTrees",
        ),
    }


@hookimpl
def odtr_blip_learners() -> Factories[BlipLearner]:
    module = "odtr_core.components.builtin.blip_learners"
    return {
        "q_learning": deferred(f"{module}:QLearning", "The blip that the outcome model implies."),
        "r_learner": deferred(f"{module}:RLearner", "Any regression, fitted under the R-loss."),
    }


@hookimpl
def odtr_screeners() -> Factories[Any]:
    module = "odtr_core.components.builtin.screeners"
    return {
        "correlation": deferred(
            f"{module}:Correlation", "The covariates that go with the target, each on its own."
        ),
        "lasso": deferred(f"{module}:Lasso", "The covariates that a cross-validated lasso uses."),
        "forest": deferred(
            f"{module}:ForestImportance", "The covariates that matter most to a forest."
        ),
    }


@hookimpl
def odtr_metalearners() -> Factories[Metalearner]:
    module = "odtr_core.components.builtin.metalearners"
    return {
        "discrete": deferred(f"{module}:Discrete", "The single candidate with the lowest risk."),
        "blip": deferred(f"{module}:Blip", "A convex combination of the candidates' blips."),
        "shrunk_blip": deferred(
            "odtr_core.components.builtin.shrinkage:ShrunkBlip",
            "A convex combination of the blips, with weights shrunk towards a prior.",
        ),
        "vote": deferred(f"{module}:Vote", "A weighted vote among the candidates' rules."),
    }


@hookimpl
def odtr_risk_estimators() -> Factories[RiskEstimator]:
    module = "odtr_core.components.builtin.risks"
    return {
        "mse": deferred(f"{module}:MSE", "Squared error of the blip against the pseudo-outcome."),
        "r_loss": deferred(f"{module}:RLoss", "Squared error of the blip under the R-loss."),
        "aipw": deferred(f"{module}:AIPW", "The rule's value by augmented inverse weighting."),
    }

"""Learn who should get which treatment, and what that rule is worth."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from odtr_core.components.compiling import compiled
    from odtr_core.components.deferred import deferred
    from odtr_core.components.entries import as_regression
    from odtr_core.components.hookspecs import hookimpl
    from odtr_core.components.learner import Regression, is_binary
    from odtr_core.components.logistic import expit
    from odtr_core.components.parameters import (
        check_number,
        check_one_of,
        check_positive,
        check_share,
        check_true_or_false,
        check_whole_number,
    )
    from odtr_core.components.plain import deferred_regressors
    from odtr_core.components.protocols import BlipLearner, Metalearner, RiskEstimator, RuleLearner
    from odtr_core.components.registry import register, unregister
    from odtr_core.components.sample import Sample
    from odtr_core.components.trees import Forest, Tree
    from odtr_core.components.tuning import cluster_folds
    from odtr_core.components.weighing import Combination, HeldOut, Predictions, Search, Value
    from odtr_core.data.outcomes.survival.columns import Survival
    from odtr_core.data.reading import read_table
    from odtr_core.data.stages.stage import Stage
    from odtr_core.errors import ODTRError, ODTRWarning
    from odtr_core.estimators.estimator import ODTRSuperLearner, load
    from odtr_core.estimators.sequential import SequentialODTR
    from odtr_core.inference.decision import Decision
    from odtr_core.inference.diagnostics import Diagnostics, diagnose
    from odtr_core.inference.evaluate import evaluate
    from odtr_core.inference.result import Evaluation
    from odtr_core.inference.stages.result import SequentialEvaluation
    from odtr_core.inference.validation.result import Validation
    from odtr_core.inference.validation.validate import validate
    from odtr_core.reporting.outputs.report_file import write_report
    from odtr_core.reporting.report import render_report
    from odtr_core.simulation.result import Simulation
    from odtr_core.simulation.scenario import Scenario
    from odtr_core.simulation.simulate import simulate
    from odtr_core.workers import connect

__version__ = "0.1.0"

__all__ = [
    "BlipLearner",
    "Combination",
    "Decision",
    "Diagnostics",
    "Evaluation",
    "Forest",
    "HeldOut",
    "Metalearner",
    "ODTRError",
    "ODTRSuperLearner",
    "ODTRWarning",
    "Predictions",
    "Regression",
    "RiskEstimator",
    "RuleLearner",
    "Sample",
    "Scenario",
    "Search",
    "SequentialEvaluation",
    "SequentialODTR",
    "Simulation",
    "Stage",
    "Survival",
    "Tree",
    "Validation",
    "Value",
    "as_regression",
    "check_number",
    "check_one_of",
    "check_positive",
    "check_share",
    "check_true_or_false",
    "check_whole_number",
    "cluster_folds",
    "compiled",
    "connect",
    "deferred",
    "deferred_regressors",
    "diagnose",
    "evaluate",
    "expit",
    "hookimpl",
    "is_binary",
    "load",
    "read_table",
    "register",
    "render_report",
    "simulate",
    "unregister",
    "validate",
    "write_report",
]

# Imported on first use, so that `odtr --help` and plugin listings load no numerical library.
_EXPORTS = {
    "components.compiling": ["compiled"],
    "components.deferred": ["deferred"],
    "components.entries": ["as_regression"],
    "components.hookspecs": ["hookimpl"],
    "components.learner": ["Regression", "is_binary"],
    "components.logistic": ["expit"],
    "components.parameters": [
        "check_number",
        "check_one_of",
        "check_positive",
        "check_share",
        "check_true_or_false",
        "check_whole_number",
    ],
    "components.plain": ["deferred_regressors"],
    "components.protocols": ["BlipLearner", "Metalearner", "RiskEstimator", "RuleLearner"],
    "components.tuning": ["cluster_folds"],
    "components.registry": ["register", "unregister"],
    "components.sample": ["Sample"],
    "components.trees": ["Forest", "Tree"],
    "components.weighing": ["Combination", "HeldOut", "Predictions", "Search", "Value"],
    "inference.decision": ["Decision"],
    "inference.diagnostics": ["Diagnostics", "diagnose"],
    "data.outcomes.survival.columns": ["Survival"],
    "errors": ["ODTRError", "ODTRWarning"],
    "inference.evaluate": ["evaluate"],
    "inference.result": ["Evaluation"],
    "inference.validation.result": ["Validation"],
    "inference.validation.validate": ["validate"],
    "estimators.estimator": ["ODTRSuperLearner", "load"],
    "reporting.outputs.report_file": ["write_report"],
    "estimators.sequential": ["SequentialODTR"],
    "inference.stages.result": ["SequentialEvaluation"],
    "data.stages.stage": ["Stage"],
    "data.reading": ["read_table"],
    "reporting.report": ["render_report"],
    "simulation.result": ["Simulation"],
    "simulation.scenario": ["Scenario"],
    "simulation.simulate": ["simulate"],
    "workers": ["connect"],
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

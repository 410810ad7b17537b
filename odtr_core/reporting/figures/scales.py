"""What figures and tables call the rules and the outcome's scale."""

from typing import TypeAlias, TypeVar

from odtr_core.errors import ODTRError
from odtr_core.estimators.description import outcome_words
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.result import Evaluation

Result: TypeAlias = Evaluation | Diagnostics

_Part = TypeVar("_Part")


def needed(part: _Part | None, what: str, condition: str) -> _Part:
    if part is None:
        raise ODTRError(f"This result has no {what}. That takes {condition}.")
    return part


def factor(comparison: RuleComparison) -> float:
    """Rates are shown as percentages."""
    return 1.0 if comparison.study.outcome.event is None else 100.0


def value_words(comparison: RuleComparison) -> str:
    outcome = comparison.study.outcome
    words = outcome_words(outcome).removeprefix("the ")
    return words[0].upper() + words[1:] + " (%)" * (outcome.event is not None)


def effect_words(comparison: RuleComparison, what: str = "Effect") -> str:
    outcome = comparison.study.outcome
    if outcome.event is not None:
        return f"{what} (percentage points)"
    return what if outcome.name is None else f"{what} ({outcome.name})"


def direction(comparison: RuleComparison) -> str:
    return f"{'higher' if comparison.study.outcome.maximize else 'lower'} is better"


def rule_words(comparison: RuleComparison, name: str) -> str:
    """A row of the estimates, in words."""
    kind, _, arm = name.partition(":")
    if kind == "all":
        return f'"{arm}" for everyone'
    if kind == "random":
        share = 100 * (comparison.value_estimator.policy.budget or 0.0)
        return f'"{arm or comparison.study.arms.labels[1]}" for {share:g}% at random'
    usual = {"learned": "Learned rule", "given": "Given rule", "observed": "As observed"}
    return usual.get(name, name)

"""What figures and tables call the rules and the outcome's scale."""

from typing import TypeAlias, TypeVar

from odtr_core.errors import ODTRError
from odtr_core.inference.comparison import SAME_SHARES, RuleComparison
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
    return 100.0 if comparison.study.outcome.is_rate else 1.0


def value_words(comparison: RuleComparison) -> str:
    outcome = comparison.study.outcome
    words = outcome.mean_words.removeprefix("the ")
    return words[0].upper() + words[1:] + " (%)" * outcome.is_rate


def effect_words(comparison: RuleComparison, what: str = "Effect") -> str:
    unit = comparison.study.outcome.unit or comparison.study.outcome.name
    return what if unit is None else f"{what} ({unit})"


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
    return {**usual, SAME_SHARES: "The same shares at random"}.get(name, name)

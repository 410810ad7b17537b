"""What figures and tables call the rules and the outcome's scale."""

from typing import TypeAlias, TypeVar

from odtr_core.errors import ODTRError
from odtr_core.inference import wording
from odtr_core.inference.comparison import SAME_SHARES, RuleComparison
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.words import plan_number, regime_words
from odtr_core.inference.wording import Numbers

Result: TypeAlias = Evaluation | Diagnostics
Comparison: TypeAlias = RuleComparison | SequentialComparison

_Part = TypeVar("_Part")


def needed(part: _Part | None, what: str, condition: str) -> _Part:
    if part is None:
        raise ODTRError(f"This result has no {what}. That takes {condition}.")
    return part


def factor(comparison: Comparison) -> float:
    """Rates are shown as percentages."""
    return 100.0 if comparison.outcome.is_rate else 1.0


def value_words(comparison: Comparison) -> str:
    outcome = comparison.outcome
    words = outcome.mean_words.removeprefix("the ")
    return words[0].upper() + words[1:] + " (%)" * outcome.is_rate


def effect_words(comparison: Comparison, what: str = "Effect") -> str:
    unit = comparison.outcome.unit or comparison.outcome.name
    return what if unit is None else f"{what} ({unit})"


def direction(comparison: Comparison) -> str:
    return f"{'higher' if comparison.outcome.maximize else 'lower'} is better"


def numbers_of(comparison: Comparison) -> Numbers:
    return wording.numbers_for(comparison)


def rule_words(comparison: Comparison, name: str, brief: bool = False) -> str:
    """A row of the estimates, or an embedded regime, in words. A `brief` regime is its number."""
    is_one_stage = isinstance(comparison, RuleComparison)
    if name == comparison.subject:
        return f"{name.capitalize()} rule{'s' * (not is_one_stage)}"
    if name == "observed":
        return "As observed"
    if isinstance(comparison, SequentialComparison):
        if name not in comparison.regimes:
            return name
        number = plan_number(comparison, name).capitalize()
        return number if brief else f"{number}: {regime_words(comparison)[name]}"
    if name == SAME_SHARES and name in comparison.untailored:
        return "The same shares at random"
    is_usual = name.partition(":")[0] in ("all", "random")
    return wording.untailored_words(comparison, name) if is_usual else name

"""What an evaluation found, in the form that travels with its rule."""

import math

from odtr_core.inference import wording
from odtr_core.inference.comparison import RuleComparison
from odtr_core.learning.rule.record import Verdict


def verdict_of(comparison: RuleComparison, optimistic: bool) -> Verdict:
    helps = not optimistic and not wording.unbeaten(comparison)
    value = comparison.value_interval(comparison.rule_value)
    has_intervals = not optimistic and math.isfinite(value["se"])
    best = _clearly_best(comparison) if has_intervals and not helps else None
    sentences = wording.verdict_sentences(comparison, optimistic)
    if has_intervals and not helps:
        sentences.append(_untailored_advice(comparison, best))
    return Verdict(
        tailoring_helps=helps,
        value={name: float(figure) for name, figure in value.items() if math.isfinite(figure)},
        supported=best,
        sentences=[*sentences, *wording.value_sentences(comparison, optimistic)],
    )


def _clearly_best(comparison: RuleComparison) -> str | None:
    """The untailored choice that beats each other. It must win every test, so none is adjusted."""
    values = {name: comparison.rule_values[name].net for name in comparison.untailored}
    best = values.pop(name := max(values, key=lambda name: values[name].value))
    gains = ((best - other).interval(comparison.clusters) for other in values.values())
    return name if all(gain["lower"] > 0 for gain in gains) else None


def _untailored_advice(comparison: RuleComparison, best: str | None) -> str:
    if best is not None:
        return f"The evidence supports {wording.untailored_words(comparison, best)}."
    leader = max(comparison.untailored, key=lambda name: comparison.rule_values[name].net.value)
    return (
        f"Among the untailored choices, {wording.untailored_words(comparison, leader)} did best, "
        "but the data do not single it out."
    )

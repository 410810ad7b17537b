"""What an evaluation found, in the form that travels with its rule."""

import numpy as np

from odtr_core.inference import wording
from odtr_core.inference.comparison import RuleComparison
from odtr_core.learning.rule.record import Verdict


def verdict_of(comparison: RuleComparison, optimistic: bool) -> Verdict:
    helps = not optimistic and not wording.unbeaten(comparison)
    value = comparison.value_interval(comparison.rule_value)
    advice = [] if optimistic else untailored_advice(comparison)
    return Verdict(
        tailoring_helps=helps,
        value={name: float(figure) for name, figure in value.items() if np.isfinite(figure)},
        supported=_clearly_best(comparison) if advice else None,
        sentences=[
            *wording.verdict_sentences(comparison, optimistic),
            *advice,
            *wording.value_sentences(comparison, optimistic),
        ],
    )


def _clearly_best(comparison: RuleComparison) -> str | None:
    """The untailored choice that beats each other. It must win every test, so none is adjusted."""
    values = {name: comparison.rule_values[name].net for name in comparison.untailored}
    best = values.pop(name := max(values, key=lambda name: values[name].value))
    gains = ((best - other).interval(comparison.clusters) for other in values.values())
    return name if all(gain["lower"] > 0 for gain in gains) else None


def untailored_advice(comparison: RuleComparison) -> list[str]:
    """A sentence on what to give, unless tailoring helps or there are no intervals to go by."""
    if not wording.unbeaten(comparison) or np.isnan(comparison.rule_value.net.errors).any():
        return []
    if (best := _clearly_best(comparison)) is not None:
        return [f"The evidence supports {wording.untailored_words(comparison, best)}."]
    leader = comparison.best_untailored
    return [
        f"Among the untailored choices, {wording.untailored_words(comparison, leader)} did best, "
        "but the data do not single it out."
    ]

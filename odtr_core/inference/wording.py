"""An evaluation's answer, in plain words."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from odtr_core.data.disclosure import FEWEST
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.errors import counted
from odtr_core.estimators.description import listed, roles
from odtr_core.inference.comparison import SAME_SHARES, RuleComparison
from odtr_core.inference.stages.comparison import SequentialComparison

Comparison: TypeAlias = RuleComparison | SequentialComparison


@attrs.frozen
class Numbers:
    """Figures with as many digits as their precision warrants; rates as percentages."""

    is_rate: bool
    digits: int
    unit: str | None = None

    @classmethod
    def for_precision(cls, outcome: Outcome, se: float) -> "Numbers":
        """For figures whose standard error is about `se`."""
        is_rate = outcome.is_rate
        shown = se * (100 if is_rate else 1)
        return cls(
            is_rate,
            int(np.clip(1 - np.floor(np.log10(1.5 * shown or 1)), is_rate, 15)),
            outcome.unit,
        )

    def number(self, value: float) -> str:
        return f"{value * (100 if self.is_rate else 1):z,.{self.digits}f}"

    def value(self, value: float) -> str:
        return self.number(value) + "%" * self.is_rate

    def with_interval(self, row: Mapping[str, float], difference: bool = False) -> str:
        if difference:
            show, unit = self.number, f" {self.unit}" if self.unit else ""
        else:
            show, unit = self.value, ""
        if np.isnan(row["se"]):
            return show(row["estimate"]) + unit
        return (
            f"{show(row['estimate'])}{unit} (95% CI {show(row['lower'])} to {show(row['upper'])})"
        )

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """As text, on the outcome's own scale."""
        digits = self.digits + 2 * self.is_rate
        shown = table.drop(columns=["unadjusted_lower", "unadjusted_upper"], errors="ignore")
        text = shown.map(lambda value: "" if np.isnan(value) else f"{value:z,.{digits}f}")
        if "p_value" in table:
            text["p_value"] = table["p_value"].map(p_value)
        return text.rename_axis(None)


def p_value(p: float) -> str:
    return "" if np.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def p_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def people_needed(number: float) -> str:
    """A number needed to treat, rounded up as is usual."""
    return f"{math.ceil(round(abs(number), 9)):,}" if math.isfinite(number) else "∞"


def numbers_for(comparison: Comparison) -> Numbers:
    se = comparison.interval(comparison.rule_values["observed"].gross)["se"]
    return Numbers.for_precision(comparison.outcome, se)


def gain(comparison: Comparison, ours: str, theirs: str) -> dict[str, float]:
    """After cost; positive is better."""
    values = comparison.rule_values
    difference = (values[ours].net - values[theirs].net) * comparison.outcome.sign
    return comparison.difference(difference, tested=True, net=True)


def unbeaten(comparison: Comparison) -> list[str]:
    """Tailoring must beat every untailored choice, so no correction for multiplicity is needed."""
    rivals = best_first(comparison)
    return [name for name in rivals if not gain(comparison, comparison.subject, name)["lower"] > 0]


def best_first(comparison: Comparison) -> list[str]:
    names = comparison.untailored if isinstance(comparison, RuleComparison) else comparison.regimes
    return sorted(names, key=lambda name: -comparison.rule_values[name].net.value)


def value_sentences(comparison: RuleComparison, optimistic: bool) -> list[str]:
    numbers, outcome = numbers_for(comparison), comparison.outcome
    rule_value = comparison.rule_value
    value = numbers.with_interval(comparison.value_interval(rule_value))

    def others(net: bool) -> str:
        values = {name: comparison.rule_values[name] for name in comparison.untailored}
        return listed(
            [
                f"{numbers.value(outcome.sign * (each.net if net else each.gross).value)} with "
                + untailored_words(comparison, name)
                for name, each in values.items()
            ]
        )

    rule = "a rule learned this way" if comparison.subject == "learned" else "this rule"
    sentences = [
        f"Under {rule}, {outcome.mean_words} is estimated at {value}, against {others(net=False)}.",
        f"{'Higher' if outcome.maximize else 'Lower'} is better.",
    ]
    if comparison.value_estimator.policy.cost.any():
        net = numbers.with_interval(comparison.interval(rule_value.net))
        sentences.append(
            f"With costs counted in, the rule's figure is {net}, against {others(net=True)}."
        )
    return sentences + ["These figures are in-sample, and so optimistic."] * optimistic


def average_effects(comparison: RuleComparison) -> list[str]:
    labels, numbers, sentences = comparison.study.arms.labels, numbers_for(comparison), []
    control = comparison.rule_values[f"all:{labels[0]}"].gross
    for label in labels[1:] if len(labels) <= 4 else ():
        effect = comparison.difference(comparison.rule_values[f"all:{label}"].gross - control)
        sentences.append(
            f"The average effect of {comparison.arm_words(label)} against "
            f"{comparison.arm_words(labels[0])} is "
            f"{numbers.with_interval(effect, difference=True)}."
        )
    return sentences


def untailored_words(comparison: RuleComparison, name: str) -> str:
    if name == SAME_SHARES:
        return "the rule's shares of each arm at random"
    kind, _, label = name.partition(":")
    if kind == "all":
        return f"{comparison.arm_words(label)} for everyone"
    budget = comparison.value_estimator.policy.budget or 0.0
    arm = comparison.arm_words(label or comparison.study.arms.labels[1])
    return f"{arm} for {budget * 100:g}% at random"


def short_words(comparison: RuleComparison, name: str) -> str:
    """An untailored choice, as short as it can be understood on its own."""
    kind, _, label = name.partition(":")
    if kind == "all" and comparison.value_estimator.policy.budget is None:
        return comparison.codebook.arm(comparison.study.arms.name, label)
    return untailored_words(comparison, name)


def order_words(comparison: RuleComparison, name: str) -> str:
    """An untailored choice, as what to do."""
    (kind, _, label), arms = name.partition(":"), comparison.study.arms
    arm = comparison.codebook.arm(arms.name, label or arms.labels[1])
    if kind == "all":
        return f"give everyone {arm}"
    budget = comparison.value_estimator.policy.budget or 0.0
    return f"give {arm} to {budget * 100:g}% of people, chosen at random"


def doubts(comparison: RuleComparison) -> list[str]:
    study, unsupported = comparison.study, comparison.value_estimator.unsupported
    counts = np.zeros(study.n_arms, dtype=int) if unsupported is None else unsupported.sum(axis=0)
    never_given = [
        f"{comparison.arm_words(label)} was all but never given to, or followed up in, people like "
        f"{f'{count:,}' if count >= FEWEST else 'a few'} of these {len(study.y):,}, so the "
        "intervals allow it any outcome for them."
        for label, count in zip(study.arms.labels, counts, strict=True)
        if count
    ]
    return never_given + [
        f"{comparison.arm_words(label)} has {scarce}, so the intervals are unreliable."
        for arm, label in enumerate(study.arms.labels)
        if (scarce := study.outcome.scarcity(study.y[study.recorded & (study.treatment == arm)]))
    ]


def setting(comparison: RuleComparison, rows: Mapping[str, int], estimator: str) -> list[str]:
    study = comparison.study
    used = f"{rows['used']:,} of {counted(rows['input'], 'row')} were used"
    if "not_selected" in rows:
        used += f" ({rows['not_selected']:,} did not meet the conditions)"
    if study.clusters is not None:
        used += f", in {counted(int(study.clusters.max()) + 1, 'cluster')}"
    if rows["missing_outcome"]:
        used += f"; {rows['missing_outcome']:,} of them lack an outcome"
    return [
        roles(comparison.codebook.arms(study.arms), comparison.outcome),
        f"{used}.",
        f'Values are estimated by "{estimator}" over {comparison.folds.count} folds.',
    ]


def between_splits(splits: pd.DataFrame, numbers: Numbers) -> list[str]:
    """A sentence on how much the answer varied, if there were several splits."""
    if len(splits) == 1:
        return []
    values, differences = (splits[name].agg(["min", "max"]) for name in ("estimate", "difference"))
    unit = f" {numbers.unit}" if numbers.unit else ""
    return [
        f"They are the mean of {len(splits)} splits into folds. Between those, the rule's value "
        f"{_ran(*map(numbers.value, values))}, and its difference from the best untailored "
        f"choice {_ran(*map(numbers.number, differences))}{unit}."
    ]


def _ran(least: str, most: str) -> str:
    return f"stayed at {least}" if least == most else f"ran from {least} to {most}"

"""How far the answer leans on its assumptions, in plain words: balance, confounding and gaps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.errors import counted
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.balance import NOTABLE, balance_table, term_words
from odtr_core.inference.diagnostics.group_wording import MOST_ARMS
from odtr_core.inference.diagnostics.tipping import EACH_ARM
from odtr_core.inference.wording import numbers_for, unbeaten, untailored_words

_NOT_RANDOMISED = "Unless the arms were randomised, something unmeasured may confound them."


def imbalance_warning(comparison: RuleComparison) -> str | None:
    if (table := balance_table(comparison)) is None or (off := table[table["imbalanced"]]).empty:
        return None
    place = off["z"].abs().argmax()
    (arm, _, term), size = off.index[place], abs(off["after"].iloc[place])
    others = f" (and so {'does' if len(off) == 2 else 'do'} {counted(len(off) - 1, 'other term')})"
    return (
        f'The fitted propensity does not balance the arms: after weighting, "{term}" differs '
        f'between "{arm}" and "{comparison.study.arms.labels[0]}" beyond chance'
        f"{others * (len(off) > 1)}, by {size:.2f} standard deviations. Estimates then rest on the "
        "outcome model, and intervals may miss. Give propensity (--propensity) more flexible "
        "learners; if it has them, narrow the population to people who could have had each arm."
    )


def balance(comparison: RuleComparison, table: pd.DataFrame | None) -> list[str]:
    if table is None:
        return []
    off = table[table["imbalanced"]]
    if not off.empty:
        place = off["z"].abs().argmax()
        return [
            f"Weighting by the fitted propensity leaves the arms unlike in {len(off):,} of "
            f"{counted(len(table), 'comparison')}, most clearly in "
            f"{term_words(comparison, off.index[place][2])} (a standardised difference of "
            f"{abs(off['after'].iloc[place]):.2f}). The estimates may be biased."
        ]
    covariates = table.xs("covariate", level="kind")[["before", "after"]].abs().max()
    return [
        "Weighting by the fitted propensity takes the largest standardised difference in a "
        f"covariate from {covariates['before']:.2f} to {covariates['after']:.2f}.",
        "Of the covariates, products and predicted outcome that were checked, none is left "
        f"unbalanced both by more than {NOTABLE} and beyond chance.",
    ]


def finding_words(comparison: RuleComparison, rule: str, against: str) -> str:
    if rule != comparison.subject:
        return f"the average effect of {comparison.arm_words(rule.partition(':')[2])}"
    after_cost = " after cost" if comparison.value_estimator.policy.cost.any() else ""
    return f"the rule's gain{after_cost} over {untailored_words(comparison, against)}"


def confounding(comparison: RuleComparison, table: pd.DataFrame | None) -> list[str]:
    if table is None or comparison.is_randomized:
        return []
    numbers, sentences = numbers_for(comparison), []
    for words, rows in _shown(comparison, table, "robustness_value_interval"):
        row, name = rows.iloc[0], comparison.codebook.label(rows.index[0])
        sentences.append(
            f"To undo {words}, an unmeasured confounder would have to explain "
            f"{share_words(row['robustness_value'])} of the remaining variation in both the "
            f"outcome and the treatment weights; {share_words(row['robustness_value_interval'])} "
            "would bring its interval to zero."
        )
        moved = "could leave it anywhere"
        if np.isfinite(row["lower"]):
            low, high, lower, upper = (
                numbers.number(row[each])
                for each in ("bound_lower", "bound_upper", "lower", "upper")
            )
            moved = f"would at worst leave it from {low} to {high} (95% CI {lower} to {upper})"
        sentences.append(f"One as strong as {name}, the strongest that was measured, {moved}.")
    return [_NOT_RANDOMISED, *sentences] if sentences else []


def tipping_point(comparison: RuleComparison, table: pd.DataFrame | None) -> list[str]:
    if table is None:
        return []
    return [_tipping(comparison, *each) for each in _shown(comparison, table, "shift_interval")]


def censoring(comparison: RuleComparison) -> list[str]:
    study = comparison.study
    if not (count := study.outcome.tally(study.y).get("censored")):
        return []
    return [
        f"There is no tipping point for the {counted(count, 'row')} censored before the horizon, "
        "whose outcomes are partly known. The estimates assume that, given the arm and the "
        "covariates, censoring says nothing of what would have followed."
    ]


def fragility(
    comparison: RuleComparison, bounds: pd.DataFrame | None, tipping: pd.DataFrame | None
) -> list[str]:
    """At most one sentence on each, for the finding that the decision rests on."""
    sentences = []
    if bounds is not None and not comparison.is_randomized:
        for words, rows in list(_shown(comparison, bounds, "robustness_value_interval"))[:1]:
            name = comparison.codebook.label(rows.index[0])
            stands = bool((rows["lower"] > 0).all() or (rows["upper"] < 0).all())
            sentences.append(
                f"An unmeasured confounder as strong as {name}, the strongest that was measured, "
                f"could {'not ' * stands}undo the evidence for {words}"
                f"{'; a stronger one could' * stands}."
            )
    return sentences + tipping_point(comparison, tipping)[:1]


def share_words(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _tipping(comparison: RuleComparison, words: str, rows: pd.DataFrame) -> str:
    shifted: Any = EACH_ARM if EACH_ARM in rows.index else rows.index[0]
    row, numbers = rows.loc[shifted], numbers_for(comparison)
    outcomes = counted(row["missing"], "missing outcome")
    if np.isinf(row["shift_interval"]):
        return f"The evidence for {words} stands, whatever the {outcomes} were."
    size = numbers.number(row["shift_interval"]) + f" {numbers.unit}" * bool(numbers.unit)
    if shifted == EACH_ARM:
        how = f"were off by {size} from similar people's, in each arm in the way that weakens it"
    else:
        how = (
            f"under {comparison.arm_words(shifted)} were {size} {row['direction']} than those of "
            "similar people"
        )
    estimate = (
        "no possible outcomes would bring the estimate itself to zero"
        if np.isinf(row["shift"])
        else f"the estimate itself reaches zero at {numbers.number(row['shift'])}"
    )
    return f"The evidence for {words} would be lost if the {outcomes} {how}; {estimate}."


def _shown(
    comparison: RuleComparison, table: pd.DataFrame, needed: str
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The findings that the data show, in words and with their rows: the rest have nothing to lose.

    First, if tailoring helps, the gain that is soonest undone. Then the arms, best first.
    """
    found: dict[tuple[str, str], pd.DataFrame] = {
        pair: rows.droplevel([0, 1])
        for pair, rows in table.groupby(level=[0, 1], sort=False)
        if rows[needed].min() > 0
    }
    gains = [pair for pair in found if pair[0] == comparison.subject]
    effects = [pair for pair in found if pair not in gains]
    gains = [] if unbeaten(comparison) else sorted(gains, key=lambda p: found[p][needed].min())
    effects.sort(key=lambda pair: -comparison.rule_values[pair[0]].net.value)
    for pair in [*gains[:1], *effects[:MOST_ARMS]]:
        yield finding_words(comparison, *pair), found[pair]

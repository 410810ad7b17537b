"""Effects in groups of people, in plain words: prespecified, by baseline risk, and by overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.prespecified import Subgrouping
from odtr_core.inference.wording import Numbers, numbers_for, p_words

MOST_ARMS = 3  # With more beside control, the tables speak for themselves.
_PLAIN = Numbers(False, 2)


def subgroup_words(comparison: RuleComparison, subgrouping: Subgrouping) -> str:
    codebook = comparison.codebook
    conditions = " and ".join(map(codebook.condition, subgrouping.conditions))
    return conditions or codebook.column(subgrouping.name)


def risk_words(comparison: RuleComparison) -> str:
    """A rate of something bad is a risk."""
    is_risk = comparison.outcome.is_rate and not comparison.outcome.maximize
    return "baseline risk" if is_risk else "expected outcome"


def prespecified(
    comparison: RuleComparison, subgroupings: Sequence[Subgrouping], table: pd.DataFrame | None
) -> list[str]:
    if table is None:
        return []
    numbers, sentences = numbers_for(comparison), []
    for arm in comparison.study.arms.labels[1:]:
        for each in subgroupings:
            groups = table.xs(arm, level="arm").loc[each.name]
            effects = "; ".join(
                (
                    "too few to say"
                    if np.isnan(row["estimate"])
                    else numbers.with_interval(row, True)
                )
                + f' for "{comparison.codebook.value(each.name, group)}"'
                for group, row in groups.iterrows()
            )
            sentences.append(
                f"The effect of {comparison.arm_words(arm)} by {'whether ' * bool(each.conditions)}"
                f"{subgroup_words(comparison, each)}, as prespecified{_test(groups)}: {effects}."
            )
    return sentences


def by_risk(
    comparison: RuleComparison, groups: pd.DataFrame | None, model: pd.DataFrame | None
) -> list[str]:
    if groups is None or model is None:
        return []
    risk, numbers = risk_words(comparison), numbers_for(comparison)
    if "calibration_slope" not in model.index:
        return [f"The outcome model gives everyone the same {risk}, so its quarters are by lot."]
    sentences = []
    if len(arms := comparison.study.arms.labels[1:]) <= MOST_ARMS:
        for arm in arms:
            quarters = groups.xs(arm, level="arm")
            lowest, highest = quarters.iloc[0], quarters.iloc[-1]
            if not np.isnan([lowest["estimate"], highest["estimate"]]).any():
                sentences.append(
                    f"The effect of {comparison.arm_words(arm)} is "
                    f"{numbers.with_interval(lowest, True)} in the quarter with the lowest {risk}, "
                    f"and {numbers.with_interval(highest, True)} in the highest{_test(quarters)}."
                )
    names = {"c_statistic": "a C-statistic", "r_squared": "an R squared"}
    measures = [
        f"{words} of {_PLAIN.number(model.loc[name, 'estimate'])}"
        for name, words in (names | {"calibration_slope": "a calibration slope"}).items()
        if name in model.index
    ]
    sentences.append(f"On held-out rows, the model of {risk} has {' and '.join(measures)}.")
    if "highest_minus_lowest" in model.index and model.loc["highest_minus_lowest", "lower"] <= 0:
        sentences.append("It is not shown to tell people apart, so its quarters say little.")
    return sentences


def by_population(comparison: RuleComparison, table: pd.DataFrame | None) -> list[str]:
    arms: Sequence[Any] = comparison.study.arms.labels[1:]
    if table is None or len(arms) > MOST_ARMS:
        return []
    numbers, sentences = numbers_for(comparison), []
    for arm in arms:
        effects = table.xs(arm, level="arm")
        overlap, treated = (
            numbers.with_interval(effects.loc[who], True) for who in ("overlap", "treated")
        )
        sentences.append(
            f"The effect of {comparison.arm_words(arm)} is {overlap} among those who could have "
            f"had either arm (overlap weights), and {treated} among those who received it."
        )
    return sentences


def _test(groups: pd.DataFrame) -> str:
    p = groups["p_interaction"].iloc[0]
    return "" if np.isnan(p) else f" (interaction, {p_words(p)})"

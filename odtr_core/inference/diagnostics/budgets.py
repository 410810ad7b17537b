"""What each budget would buy, from the fits that the evaluation already holds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from odtr_core.arrays import Stack
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.splits import average_value
from odtr_core.inference.value_estimator import RuleValue


def budget_curve(comparison: RuleComparison, utilities: Sequence[Stack]) -> pd.DataFrame:
    """Values after cost. The rival spends the whole budget at random, on the best single arm.

    `utilities` has one for each split.
    """
    value_estimator, labels = comparison.value_estimator, comparison.study.arms.labels
    values = [comparison.rule_values[f"all:{label}"].net.value for label in labels]
    control, best = np.eye(len(labels))[[0, 1 + int(np.argmax(values[1:]))]]
    budgets = sorted({step / 10 for step in range(11)} | {value_estimator.policy.budget or 0.0})
    if not comparison.nuisance_plan.finds_groups:  # Under a budget, "adaptive" allows control.
        utilities = [np.where(control * np.isinf(each), 0.0, each) for each in utilities]
    rows = []
    for budget in budgets:
        layers = slice(None if budget else 1)  # With nothing to spend, nothing is unsettled.
        by_split = [
            split.value_estimator.of_utility(utility[layers], budget, split.subject == "given")
            for split, utility in zip(comparison.splits, utilities, strict=True)
        ]
        rule_value = average_value(by_split)
        treated = float(value_estimator.rows.shares @ (1 - rule_value.rule[:, 0]))
        spent = max(budget, round(treated, 12))  # A rule overspends where control is barred.
        lottery = (1 - spent) * control + spent * best
        at_random = comparison.value_of(np.tile(lottery, (len(rule_value.rule), 1))).net
        gain = comparison.interval(rule_value.net - at_random)
        rows.append(
            {
                "treated": treated,
                **value_after_cost(comparison, rule_value),
                "random": comparison.study.outcome.sign * at_random.value,
                "difference": gain["estimate"],
                "difference_lower": gain["lower"],
                "difference_upper": gain["upper"],
            }
        )
    return pd.DataFrame(rows, index=pd.Index(budgets, name="budget"))


def value_after_cost(comparison: RuleComparison, rule_value: RuleValue) -> dict[str, float]:
    has_cost = comparison.value_estimator.policy.cost.any()
    return (
        comparison.interval(rule_value.net) if has_cost else comparison.value_interval(rule_value)
    )

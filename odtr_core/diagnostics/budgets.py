"""What each budget would buy, from the fits that the evaluation already holds."""

import numpy as np
import pandas as pd

from odtr_core.arrays import Stack
from odtr_core.evaluation.evidence import Evidence
from odtr_core.evaluation.valuer import Worth


def budget_curve(evidence: Evidence, merit: Stack) -> pd.DataFrame:
    """Values after cost. The rival spends the whole budget at random, on the best single arm."""
    valuer, labels = evidence.valuer, evidence.study.arms.labels
    values = [evidence.worths[f"all:{label}"].net.value for label in labels]
    control, best = np.eye(len(labels))[[0, 1 + int(np.argmax(values[1:]))]]
    budgets = sorted({step / 10 for step in range(11)} | {valuer.policy.budget or 0.0})
    rows = []
    for budget in budgets:
        layers = merit if budget else merit[:1]  # With nothing to spend, nothing is unsettled.
        worth = valuer.of_merit(layers, budget, one_ranking=evidence.subject == "given")
        at_random = valuer.of_everyone((1 - budget) * control + budget * best).net
        gain = evidence.interval(worth.net - at_random)
        rows.append(
            {
                "treated": float(valuer.rows.shares @ (1 - worth.rule[:, 0])),
                **value_after_cost(evidence, worth),
                "random": evidence.study.outcome.sign * at_random.value,
                "difference": gain["estimate"],
                "difference_lower": gain["lower"],
                "difference_upper": gain["upper"],
            }
        )
    return pd.DataFrame(rows, index=pd.Index(budgets, name="budget"))


def value_after_cost(evidence: Evidence, worth: Worth) -> dict[str, float]:
    has_cost = evidence.valuer.policy.cost.any()
    return evidence.interval(worth.net) if has_cost else evidence.value_interval(worth)

"""What a rule is truly worth on simulated people."""

import numpy as np

from odtr_core.arrays import Matrix
from odtr_core.learning.rule.budget import freeze_threshold
from odtr_core.learning.rule.policy import Policy, gains_over_control


def measures(rule: Matrix, mean: Matrix, policy: Policy) -> dict[str, float]:
    """The paper's measures of `rule`, given the true `mean` under each arm. Both are (rows, arms).

    Values are net of cost. Under a budget, the optimal rule is the best one that keeps to it.
    """
    net = mean - policy.cost
    price, budget = 0.0, policy.budget or 0.0
    if policy.budget is not None:
        price = freeze_threshold(gains_over_control(net), np.ones(len(net)), budget)[0]
    # At this price for leaving control, each person's best arm makes up the best rule.
    utility = net - price * (np.arange(net.shape[1]) > 0)
    best = utility.max(axis=1, keepdims=True)
    is_best = utility >= best - 1e-12 * np.abs(mean).max()
    value, optimal = mean_under(rule, net), float(best.mean()) + price * budget
    return {
        "regret": optimal - value,
        "match": mean_under(rule, 1.0 * is_best),
        "value": value,
        "optimal": optimal,
        **{f"all:{arm}": float(column.mean()) for arm, column in enumerate(net.T)},
    }


def mean_under(rule: Matrix, by_arm: Matrix) -> float:
    return float((rule * by_arm).sum(axis=1).mean())

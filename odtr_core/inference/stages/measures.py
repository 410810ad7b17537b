"""Differences, ratios and numbers needed to treat, over several stages."""

import pandas as pd

from odtr_core.inference.measures import Mean, from_means, measure_table
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.wording import best_regime


def measures(comparison: SequentialComparison) -> pd.DataFrame:
    """Each regime against the one nearest to control throughout, and the rules against the best."""
    outcome, values = comparison.study.people.outcome, comparison.rule_values

    def mean(name: str) -> Mean:
        course = values[name].course
        followed = course.outcome[course.weights[-1] > 0]
        return Mean(values[name].gross * outcome.sign, not outcome.rows_alike(followed))

    def on_control(name: str) -> int:
        groups = (group for group in comparison.study.groups if group.stratum is not None)
        return sum(int((values[name].arms[g.stage, g.rows] == g.codes[0]).sum()) for g in groups)

    control = max(comparison.regimes, key=on_control)
    pairs = [(name, control) for name in comparison.regimes if name != control]
    return measure_table(
        {
            (ours, theirs, "adjusted"): from_means(
                mean(ours), mean(theirs), outcome, comparison.units
            )
            for ours, theirs in [*pairs, (comparison.subject, best_regime(comparison))]
        }
    )

"""Absolute and relative effects in groups of rows that were formed without their outcomes."""

from collections.abc import Sequence

import numpy as np

from odtr_core.arrays import Mask
from odtr_core.inference.comparison import RuleComparison, possible_difference
from odtr_core.inference.diagnostics.subgroups import (
    interaction_test,
    is_large_enough,
    means_in,
)
from odtr_core.inference.estimates import Estimate
from odtr_core.inference.measures import ratio_interval

COLUMNS = [
    *("n", "control", "treated", "estimate", "se", "lower", "upper", "p_interaction"),
    *("ratio", "ratio_lower", "ratio_upper", "p_interaction_ratio"),
]


def effects_by_group(
    comparison: RuleComparison, arm: int, groups: Sequence[Mask]
) -> list[dict[str, float]]:
    """A row of `COLUMNS` for each group. One that is too small has only its count."""
    study = comparison.study
    large = {
        place: _Group(comparison, arm, at)
        for place, at in enumerate(groups)
        if is_large_enough(study, at, arm)
    }
    differences = [(group.at, group.difference) for group in large.values()]
    ratios = [(group.at, group.log_ratio) for group in large.values() if group.log_ratio]
    tests = {
        "p_interaction": interaction_test(differences, comparison),
        "p_interaction_ratio": interaction_test(ratios, comparison),
    }
    return [
        {"n": int(at.sum()), **tests, **(large[place].figures() if place in large else {})}
        for place, at in enumerate(groups)
    ]


class _Group:
    """The mean doubly robust scores under control and under one arm, on the user's scale."""

    def __init__(self, comparison: RuleComparison, arm: int, at: Mask) -> None:
        study = comparison.study
        outcome = study.outcome
        self.at, self._outcome, self._units = at, outcome, comparison.units_in(at)
        self._range = sorted(map(outcome.to_user, outcome.limits or (-np.inf, np.inf)))
        self._means = control, treated = means_in(comparison, arm, at)
        self.difference = treated - control
        self.log_ratio = None
        by_arm = (study.y[at & study.recorded & (study.treatment == each)] for each in (0, arm))
        varies = not any(map(outcome.rows_alike, by_arm))
        if self._range[0] >= 0 and varies and min(control.value, treated.value) > 0:
            self.log_ratio = Estimate(
                float(np.log(treated.value / control.value)),
                treated.errors / treated.value - control.errors / control.value,
            )

    def figures(self) -> dict[str, float]:
        control, treated = np.clip([mean.value for mean in self._means], *self._range)
        row = possible_difference(self.difference.interval(self._units), self._outcome)
        if self.log_ratio:
            ratios = ratio_interval(self._means[1], self._means[0], self._units)
            row |= dict(zip(("ratio", "ratio_lower", "ratio_upper"), ratios, strict=True))
        return {"control": control, "treated": treated, **row}

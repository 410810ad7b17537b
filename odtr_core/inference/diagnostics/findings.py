"""The differences that an evaluation's answer rests on, for the analyses of their fragility."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.optimize import brentq

from odtr_core.arrays import Matrix
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.estimates import Estimate
from odtr_core.inference.units import Units


@attrs.frozen(eq=False)
class Finding:
    """One rule's value minus another's. Larger is better.

    Attributes:
        rule, against: their names among the evaluation's estimates.
        contrast: the first's probability of each arm less the second's (rows, arms), as the
            mean over the splits.
        costs: the most that costs can add to the difference, or take from it.
    """

    rule: str
    against: str
    estimate: Estimate
    contrast: Matrix
    costs: float

    @property
    def side(self) -> float:
        """The side of zero that the estimate lies on: 1 or -1."""
        return 1.0 if self.estimate.value >= 0 else -1.0

    def undone_at(
        self, moved: Callable[[float], Estimate], most: float, units: Units | None
    ) -> tuple[float, float]:
        """The amounts at which `moved` brings the estimate, and its interval, to zero.

        An amount is 0 if none is needed, infinite if `most` is not enough, and NaN if there is no
        interval.
        """
        limit = "lower" if self.side > 0 else "upper"
        of_estimate = _zero(lambda amount: self.side * moved(amount).value, most)
        of_interval = _zero(
            lambda amount: self.side * moved(amount).interval(units)[limit],
            min(most, 2 * of_estimate),
        )
        return of_estimate, of_interval


def findings_of(comparison: RuleComparison) -> list[Finding]:
    """The rule's gain over each untailored choice, after cost; then each arm's average effect.

    A rule that is the same as a choice on every row has no gain over it to undo.
    """
    values, costs = comparison.rule_values, float(np.ptp(comparison.value_estimator.policy.cost))
    control, *arms = (f"all:{label}" for label in comparison.study.arms.labels)
    pairs = [(comparison.subject, name, True) for name in comparison.untailored]
    found = []
    for rule, against, net in [*pairs, *((arm, control, False) for arm in arms)]:
        ours, theirs = values[rule], values[against]
        by_split = (each.rule_values for each in comparison.splits)
        contrast = np.mean([each[rule].rule - each[against].rule for each in by_split], axis=0)
        if contrast.any():
            estimate = ours.net - theirs.net if net else ours.gross - theirs.gross
            found.append(Finding(rule, against, estimate, contrast, costs * net))
    return found


def _zero(distance: Callable[[float], float], most: float) -> float:
    if not (start := distance(0.0)) > 0:
        return np.nan if np.isnan(start) else 0.0
    if distance(most) > 0:
        return np.inf
    return float(brentq(distance, 0.0, most, xtol=1e-15 * most, rtol=1e-8, disp=False))

"""How strong an unmeasured confounder must be to undo a finding.

These are the omitted-variable bounds of Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis. A
confounder's strength has two parts, named as in DoubleML: `cf_y`, its share of the outcome's
residual variance, and `cf_d`, its share of the mean square of the inverse probability weights. The
bias is at most sqrt(cf_y cf_d / (1 - cf_d)) times the `bias_scale`.
"""

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.components.weighing import HeldOut
from odtr_core.inference.comparison import RuleComparison, possible_difference
from odtr_core.inference.diagnostics.covariate_strength import covariate_strengths
from odtr_core.inference.diagnostics.findings import Finding, findings_of
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.estimates import Estimate, mean_of

_STRONGEST = 1 - 1e-9


def confounding_table(comparison: RuleComparison) -> pd.DataFrame:
    """By finding and benchmark covariate, with the benchmark that biases it most first."""
    strengths, rows = covariate_strengths(comparison), {}
    for finding in findings_of(comparison):
        bounds = Bounds(comparison, finding)
        of_estimate, of_interval = bounds.robustness_values()
        shared = {
            "estimate": comparison.difference(finding.estimate, net=finding.costs > 0)["estimate"],
            "robustness_value": of_estimate,
            "robustness_value_interval": of_interval,
        }
        by_arm = comparison.value_estimator.rows.shares @ np.square(finding.contrast)
        benchmarks = {each.name: (each.cf_y, each.cf_d(by_arm)) for each in strengths}
        for name, strength in sorted(benchmarks.items(), key=lambda each: -bias_factor(*each[1])):
            rows[finding.rule, finding.against, name] = shared | bounds.at(*strength)
    index = nested_index(list(rows), ["rule", "against", "benchmark"])
    return pd.DataFrame(list(rows.values()), index)


class Bounds:
    """For one finding, under a confounder whose two parts line up in the worst way."""

    def __init__(self, comparison: RuleComparison, finding: Finding) -> None:
        self._comparison, self._finding = comparison, finding
        self._scale = bias_scale(comparison.value_estimator.rows, finding.contrast)

    def at(self, cf_y: float, cf_d: float) -> dict[str, float]:
        """The bounds on the user's scale, and the outer 95% confidence limit of each."""
        comparison, finding = self._comparison, self._finding
        outcome, factor = comparison.study.outcome, bias_factor(cf_y, cf_d)
        if np.isinf(factor):
            ends = [dict.fromkeys(("estimate", "lower", "upper"), end) for end in (-factor, factor)]
        else:
            biases = (self._scale * (side * outcome.sign * factor) for side in (-1, 1))
            ends = [comparison.interval(finding.estimate + bias) for bias in biases]
        low, high = (possible_difference(end, outcome, finding.costs) for end in ends)
        return {
            "cf_y": cf_y,
            "cf_d": cf_d,
            "bound_lower": low["estimate"],
            "bound_upper": high["estimate"],
            "lower": low["lower"],
            "upper": high["upper"],
        }

    def robustness_values(self) -> tuple[float, float]:
        """The least cf_y = cf_d that brings the estimate to zero, and its 95% interval."""
        finding = self._finding

        def weakened(strength: float) -> Estimate:
            return finding.estimate - self._scale * (finding.side * bias_factor(strength, strength))

        values = finding.undone_at(weakened, _STRONGEST, self._comparison.units)
        return float(np.minimum(values[0], 1)), float(np.minimum(values[1], 1))


def bias_scale(rows: HeldOut, contrast: Matrix) -> Estimate:
    """The root of the outcome's residual variance times the Riesz representer's mean square."""
    squares = np.square(rows.outcome - rows.received(rows.q))
    variance = mean_of(squares, rows.weights * rows.outcome_weights)
    representer = rows.received(contrast / rows.propensity)
    expected = (np.square(contrast) / rows.propensity).sum(axis=1)
    # Small errors in the propensity cancel from this form. Gross ones drag it to 0 or below, where
    # any finding would look robust, and then the plain mean square is safer.
    second_moment = mean_of(2 * expected - np.square(representer), rows.weights)
    if second_moment.value < rows.shares @ expected / 2:
        second_moment = mean_of(np.square(representer), rows.weights)
    scale = float(np.sqrt(variance.value * second_moment.value))
    errors = variance.value * second_moment.errors + second_moment.value * variance.errors
    return Estimate(scale, errors / (2 * scale or 1))


def bias_factor(cf_y: float, cf_d: float) -> float:
    if cf_d >= 1:
        return np.inf if cf_y else 0.0
    return float(np.sqrt(cf_y * cf_d / (1 - cf_d)))

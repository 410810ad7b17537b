"""Whether those predicted to gain more from an arm did gain more."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.calibration import calibration
from odtr_core.inference.diagnostics.ranking import Ranking, rank
from odtr_core.inference.estimates import Estimate
from odtr_core.inference.instability import fold_shifts

_ROUNDING = 1e-10
_SLICES = 20
_EDGES = np.arange(1, _SLICES) / _SLICES
_UNKNOWN = dict.fromkeys(("estimate", "se", "lower", "upper", "p_value"), np.nan)

Row = dict[str, float]


class Heterogeneity:
    """One arm against control, on held-out rows.

    Ranking by the best arm instead would mistake a difference between two arms' constant effects
    for heterogeneity. A cost is the same for everyone, so it changes no rank.
    """

    def __init__(self, comparison: RuleComparison, arm: int) -> None:
        self.comparison, self._arm, self._rows = comparison, arm, comparison.value_estimator.rows
        effects = self._rows.scores[:, arm] - self._rows.scores[:, 0]
        self._average = float(self._rows.shares @ effects)
        self._excess = effects - self._average
        arms = self._rows.treatment
        self._slopes = (1.0 * (arms == arm) - (arms == 0)) * self._rows.inverse_probability
        held_out_rules = comparison.held_out_rules
        blips = None if held_out_rules is None else held_out_rules.blips
        self._blips = None if blips is None else blips[..., arm - 1]
        self._tolerance = _ROUNDING * (1.0 if blips is None else float(effects.std()))
        # Each fold's rule has its own scale, and its level runs against the fold's own effect.
        self._groups: Indices = self._rows.folds * (comparison.subject == "learned")

    def tests(self) -> dict[str, Row]:
        comparison, rankings = self.comparison, self._rankings
        areas = {
            "autoc": self._weighted([each.autoc for each in rankings], -np.log(_EDGES) - 1),
            "qini": self._weighted([each.qini for each in rankings], 0.5 - _EDGES),
        }
        sign = comparison.study.outcome.sign
        table = {name: self._tested(area, sign) for name, area in areas.items()}
        if (blips := self._blips) is not None:
            mean, slope = calibration(self._rows, self._arm, blips, self._groups, self._tolerance)
            table["calibration_mean"] = self._tested(mean, 1.0) if mean else _UNKNOWN
            table["calibration_slope"] = self._tested(slope, 1.0) if slope else _UNKNOWN
        return table

    def toc(self, share: float) -> Row:
        """The effect in the top `share`, minus the average effect."""
        factors = [(ranking.in_top(share) / share - 1).round(12) for ranking in self._rankings]
        return self.comparison.interval(self._weighted(factors, _edges_in_top(share) / share - 1))

    def between(self, start: float, stop: float) -> Row:
        """The effect among those ranked from `start` to `stop`, and what was predicted for them."""
        factors = [(r.in_top(stop) - r.in_top(start)) / (stop - start) for r in self._rankings]
        at_edges = (_edges_in_top(stop) - _edges_in_top(start)) / (stop - start)
        excess = self._weighted(factors, at_edges)
        effect = attrs.evolve(excess, value=self._average + excess.value)
        predicted = np.nan
        if self._blips is not None:
            sign = self.comparison.study.outcome.sign
            predicted = sign * float(self._rows.shares @ (factors[0] * self._blips[0]))
        return {"predicted": predicted, **self.comparison.difference(effect)}

    @cached_property
    def _rankings(self) -> list[Ranking]:
        """One for each layer of the opinions."""
        weights = self._rows.weights
        return [rank(layer, weights, self._groups, self._tolerance) for layer in self._priorities()]

    def _priorities(self) -> Matrix:
        if self._blips is not None:
            return self._blips
        held_out_rules = self.comparison.held_out_rules
        utility = (
            self.comparison.rule_value.layers if held_out_rules is None else held_out_rules.utility
        )
        barred = np.isinf(utility)
        utility = np.where(barred, utility[~barred].min() - 1, utility)
        return utility[..., self._arm] - utility[..., 0]

    @cached_property
    def _excess_by_slice(self) -> Vector:
        parts = self._rows.shares * self._excess
        totals = [parts @ self._rankings[0].in_top(edge) for edge in _EDGES]
        return _SLICES * np.diff([0, *totals, 0])

    def _weighted(self, factors: Sequence[Vector], at_edges: Vector) -> Estimate:
        """The mean of each row's factor times its effect's excess over the average.

        The ranks are estimated too: each row pushes those behind it down. That part of the
        influence curve needs the factor at the edges between slices, and each slice's effect.
        """
        shares, ranking, slices = self._rows.shares, self._rankings[0], self._excess_by_slice
        parts = np.array(factors) * (shares * self._excess)
        pushed = ranking.at_place(np.r_[(at_edges * -np.diff(slices))[::-1].cumsum()[::-1], 0])
        influence = factors[0] * (self._excess - ranking.at_place(slices)) + pushed
        shifts = fold_shifts(parts, self._rows.folds) if len(parts) > 1 else None
        errors = shares * (influence - shares @ influence)
        errors, weights = errors * factors[0].any(), shares * factors[0] * self._slopes
        return Estimate(float(parts[0].sum()), errors, shifts=shifts, row_weights=weights)

    def _tested(self, estimate: Estimate, sign: float) -> Row:
        """Twice the one-sided p-value, since the direction was learned from the same study.

        A chance trend in one covariate shows in every fold, whichever way it runs, so a one-sided
        test would reject up to twice as often as it claims.
        """
        row = (estimate * sign).interval(self.comparison.units, tested=True)
        return row if estimate.value > 0 else row | {"p_value": 1.0}


def _edges_in_top(share: float) -> Vector:
    """1 for each edge inside the top `share`, and a half for one that bounds it."""
    return (1 + np.sign((share - _EDGES).round(12))) / 2

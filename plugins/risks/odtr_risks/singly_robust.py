"""Value estimators that rest on one nuisance alone."""

import numpy as np

from odtr_core import HeldOut, Value
from odtr_risks.targeting import Floats


class GComp:
    """The mean of Q under the rule. It has no valid influence curve, and so no interval."""

    def risk(self, combinations: Floats, held_out: HeldOut) -> Floats:
        return -np.tensordot(combinations, held_out.shares[:, None] * held_out.q, 2)

    def estimate(self, rule: Floats, held_out: HeldOut) -> Value:
        return Value(estimate=-float(self.risk(rule[None], held_out)[0]), influence=None)


class IPTW:
    """The Horvitz-Thompson mean. Its influence curve treats the propensity as known."""

    def risk(self, combinations: Floats, held_out: HeldOut) -> Floats:
        return -self._weighted_outcomes(combinations, held_out) @ held_out.shares

    def estimate(self, rule: Floats, held_out: HeldOut) -> Value:
        outcomes = self._weighted_outcomes(rule, held_out)
        estimate = float(held_out.shares @ outcomes)
        return Value(estimate=estimate, influence=outcomes - estimate)

    def _weighted_outcomes(self, rules: Floats, held_out: HeldOut) -> Floats:
        return held_out.received(rules) * (held_out.inverse_probability * held_out.outcome)

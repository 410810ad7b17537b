"""Targeted maximum likelihood estimates of a rule's value."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odtr_core import HeldOut, Value
from odtr_risks.targeting import Floats, odds_factors, shifted

Q_BOUND = 0.001


class _Targeted(NamedTuple):
    """One group of rows, with Q* (rules, rows, arms) on the outcome's own scale."""

    rows: NDArray[np.integer[Any]]
    rules: Floats
    q: Floats


class TMLE:
    """Targets once, over all rows."""

    def risk(self, combinations: Floats, held_out: HeldOut) -> Floats:
        shares = self._shares(held_out)
        values = [
            (group.rules * group.q).reshape(len(combinations), -1)
            @ shares[group.rows].repeat(group.q.shape[2])
            for group in self._targeted(combinations, held_out)
        ]
        return -np.sum(values, axis=0)

    def estimate(self, rule: Floats, held_out: HeldOut) -> Value:
        shares, q, centre = self._shares(held_out), np.empty(rule.shape), np.empty(len(rule))
        for group in self._targeted(rule[None], held_out):
            q[group.rows] = group.q[0]
            means = (group.rules[0] * group.q[0]).sum(axis=1)
            centre[group.rows] = np.average(means, weights=shares[group.rows])
        clever = held_out.received(rule) * held_out.inverse_probability
        influence = clever * (held_out.outcome - held_out.received(q)) + (rule * q).sum(axis=1)
        return Value(
            estimate=float(shares @ centre),
            influence=influence - centre,
            shares=shares,
            strata=self._groups(held_out),
        )

    def _groups(self, held_out: HeldOut) -> NDArray[np.integer[Any]]:
        return np.zeros(len(held_out.folds), dtype=int)

    def _shares(self, held_out: HeldOut) -> Floats:
        """Each group counts equally, as in the paper, unless sampling weights say otherwise."""
        if np.ptp(held_out.weights) > 0:
            return held_out.shares
        groups = self._groups(held_out)
        sizes = np.bincount(groups)
        return 1 / (np.count_nonzero(sizes) * sizes[groups])

    def _targeted(self, rules: Floats, held_out: HeldOut) -> Iterator[_Targeted]:
        lowest, span = held_out.outcome.min(), np.ptp(held_out.outcome) or 1.0
        outcome = (held_out.outcome - lowest) / span
        q = np.clip((held_out.q - lowest) / span, Q_BOUND, 1 - Q_BOUND)
        odds = q / (1 - q)
        weights = held_out.received(rules) * (held_out.inverse_probability * held_out.weights)
        groups, odds_received = self._groups(held_out), held_out.received(odds)
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            factors = odds_factors(outcome[rows], odds_received[rows], weights.take(rows, axis=1))
            targeted = shifted(odds[rows].ravel(), factors[:, None])
            targeted = (lowest + span * targeted).reshape(len(rules), len(rows), -1)
            yield _Targeted(rows, rules.take(rows, axis=1), targeted)


class CVTMLE(TMLE):
    """Targets within each fold, and averages the folds' estimates.

    Clustered rows are targeted together: a fold holds few clusters, and a shift of its own would
    absorb much of the variation between them, which the standard error must show.
    """

    def _groups(self, held_out: HeldOut) -> NDArray[np.integer[Any]]:
        return held_out.folds if held_out.clusters is None else super()._groups(held_out)

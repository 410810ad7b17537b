"""Targeted maximum likelihood estimates of a rule's value."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odtr_core import HeldOut, Value
from odtr_risks.targeting import Floats, odds_factors, shifted

Q_BOUND = 0.001


class _Group(NamedTuple):
    """Rows that are targeted together: Q* under each arm (rules, rows), on the outcome's scale."""

    rows: NDArray[np.integer[Any]]
    q: list[Floats]

    def means(self, rules: Floats) -> Floats:
        """Each row's Q* under each rule."""
        return reduce(np.add, (rules[..., a].take(self.rows, 1) * q for a, q in enumerate(self.q)))


class TMLE:
    """Targets once, over all rows."""

    def risk(self, combinations: Floats, held_out: HeldOut) -> Floats:
        shares, groups = held_out.shares, self._targeted(combinations, held_out)
        return -np.sum([group.means(combinations) @ shares[group.rows] for group in groups], axis=0)

    def estimate(self, rule: Floats, held_out: HeldOut) -> Value:
        shares, q, centre = held_out.shares, np.empty(rule.shape), np.empty(len(rule))
        for group in self._targeted(rule[None], held_out):
            q[group.rows] = np.concatenate(group.q).T
            centre[group.rows] = np.average(group.means(rule[None])[0], weights=shares[group.rows])
        clever = held_out.received(rule) * held_out.inverse_probability
        influence = clever * (held_out.outcome - held_out.received(q)) + (rule * q).sum(axis=1)
        return Value(
            estimate=float(shares @ centre),
            influence=influence - centre,
            strata=self._groups(held_out),
        )

    def _groups(self, held_out: HeldOut) -> NDArray[np.integer[Any]]:
        return np.zeros(len(held_out.folds), dtype=int)

    def _targeted(self, rules: Floats, held_out: HeldOut) -> Iterator[_Group]:
        lowest, highest = held_out.limits or (held_out.outcome.min(), held_out.outcome.max())
        span = highest - lowest or 1.0
        outcome = (held_out.outcome - lowest) / span
        q = np.clip((held_out.q - lowest) / span, Q_BOUND, 1 - Q_BOUND)
        odds = q / (1 - q)
        weights = held_out.received(rules) * (held_out.inverse_probability * held_out.weights)
        groups, odds_received = self._groups(held_out), held_out.received(odds)
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            factors = odds_factors(outcome[rows], odds_received[rows], weights.take(rows, axis=1))
            yield _Group(
                rows, [lowest + span * shifted(arm, factors[:, None]) for arm in odds[rows].T]
            )


class CVTMLE(TMLE):
    """Targets within each fold, and averages the folds' estimates.

    Clustered rows are targeted together: a fold holds few clusters, and a shift of its own would
    absorb much of the variation between them, which the standard error must show.
    """

    def _groups(self, held_out: HeldOut) -> NDArray[np.integer[Any]]:
        return held_out.folds if held_out.clusters is None else super()._groups(held_out)

"""People in order of predicted benefit, within groups whose predictions share a scale."""

import attrs
import numpy as np

from odtr_core.arrays import Indices, Vector


@attrs.frozen(kw_only=True, eq=False)
class Ranking:
    """Each row's place in its group. Tied rows share their places equally.

    Attributes:
        ahead: the share of the group that ranks strictly higher.
        tied: the share of the group that is tied with the row, itself included.
        autoc, qini: the row's factor in each statistic, which is a mean of factor times effect.
    """

    ahead: Vector
    tied: Vector
    autoc: Vector
    qini: Vector

    def in_top(self, share: float) -> Vector:
        """How much of each row lies in the top `share` of its group."""
        return np.clip((share - self.ahead) / self.tied, 0, 1)

    def at_place(self, steps: Vector) -> Vector:
        """Each row's value of a step function, given on equal slices from the top down."""
        edges, areas = np.linspace(0, 1, len(steps) + 1), np.r_[0, steps.cumsum() / len(steps)]
        before, after = (np.interp(u, edges, areas) for u in (self.ahead, self.ahead + self.tied))
        return (after - before) / np.maximum(self.tied, 1e-12)


def rank(priority: Vector, weights: Vector, groups: Indices, tolerance: float) -> Ranking:
    """Highest first. Priorities within `tolerance` of their neighbour are tied."""
    columns = np.empty((4, len(priority)))
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        rows = rows[np.argsort(-priority[rows], kind="stable")]
        shares = weights[rows] / weights[rows].sum()
        reached = shares.cumsum()
        starts = np.r_[True, -np.diff(priority[rows]) > tolerance]
        tie = starts.cumsum() - 1
        tied = np.bincount(tie, shares)
        by_tie = [(reached - shares)[starts], tied]
        # Each statistic is a weighted sum of the TOC, and a row counts in it from its place on.
        for curve_weights in (shares, shares * reached):
            factors = (curve_weights / reached)[::-1].cumsum()[::-1] - curve_weights.sum()
            by_tie.append(np.bincount(tie, shares * factors) / tied * (len(tied) > 1))
        columns[:, rows] = np.array(by_tie)[:, tie]
    return Ranking(ahead=columns[0], tied=columns[1], autoc=columns[2], qini=columns[3])

"""What metalearners and risk estimators are given, and what they give back."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Stack, Vector


@attrs.frozen(kw_only=True, eq=False, slots=False)
class HeldOut:
    """Rows with nuisances from fits that never saw them. A larger outcome is better.

    Attributes:
        treatment: the index of the arm received; 0 is control.
        outcome: the outcome. Where it is missing, another row's stands in, with no weight.
        outcome_weights: 1 / P(outcome recorded), and 0 where it is missing.
        propensity: the probability of each arm (rows, arms).
        q: the predicted outcome under each arm (rows, arms).
        weights: sampling weights.
        folds: each row's fold.
        clusters: each row's cluster index, or None.
        unbounded_propensity: `propensity` before it was bounded away from 0.
        limits: the range of any mean outcome, if `outcome` is a transform that may leave it, as
            for a censored time. Otherwise None.
    """

    treatment: Indices
    outcome: Vector
    outcome_weights: Vector
    propensity: Matrix
    q: Matrix
    weights: Vector
    folds: Indices
    clusters: Indices | None = None
    unbounded_propensity: Matrix = attrs.Factory(lambda self: self.propensity, takes_self=True)
    limits: tuple[float, float] | None = None

    def subset(self, rows: Mask) -> "HeldOut":
        fields = attrs.asdict(self, recurse=False, filter=lambda _, v: isinstance(v, np.ndarray))
        return attrs.evolve(self, **{name: value[rows] for name, value in fields.items()})

    def received(self, by_arm: Stack) -> Matrix:
        """From (..., rows, arms), each row's entry for the arm that it received."""
        return by_arm[..., np.arange(len(self.treatment)), self.treatment]

    @cached_property
    def shares(self) -> Vector:
        """Each row's part in a mean: the weights, scaled to sum to 1."""
        return self.weights / self.weights.sum()

    @cached_property
    def inverse_probability(self) -> Vector:
        """1 / P(this arm, and a recorded outcome), and 0 where the outcome is missing."""
        return self.outcome_weights / self.received(self.propensity)

    @cached_property
    def completed_outcome(self) -> Vector:
        """The outcome if none is missing, else its doubly robust stand-in."""
        weights = self.outcome_weights
        return weights * self.outcome + (1 - weights) * self.received(self.q)

    @cached_property
    def scores(self) -> Matrix:
        """The doubly robust (AIPW) outcome under each arm. Two arms' difference is the paper's D.

        It is unbiased if either `q` or `propensity` is right.
        """
        residual = self.inverse_probability * (self.outcome - self.received(self.q))
        return self.q + np.eye(self.q.shape[1])[self.treatment] * residual[:, None]


@attrs.frozen(kw_only=True, eq=False)
class Predictions:
    """What each candidate says of each row.

    Attributes:
        blips: effects against control (candidates, rows, arms - 1); zeros where there are none.
        arms: the arm index that each recommends (candidates, rows).
        gives_blip: which candidates have blips.
    """

    blips: Stack
    arms: Indices
    gives_blip: Mask

    def subset(self, rows: Mask) -> "Predictions":
        return attrs.evolve(self, blips=self.blips[:, rows], arms=self.arms[:, rows])

    def average_blips(self, weights: Matrix) -> "Combination":
        """The weighted mean of the blips, for each row of `weights`."""
        return Combination(blips=np.tensordot(weights, self.blips, 1))

    def count_votes(self, weights: Matrix) -> "Combination":
        """The weight behind each arm, for each row of `weights`."""
        votes = [weights @ (1.0 * (self.arms == arm)) for arm in range(self.blips.shape[2] + 1)]
        return Combination(votes=np.moveaxis(np.array(votes), 0, -1))


@attrs.frozen(kw_only=True, eq=False)
class Combination:
    """Candidates pooled under several weightings. It holds exactly one of these.

    Attributes:
        blips: effects against control (weightings, rows, arms - 1).
        votes: support for each arm (weightings, rows, arms); the largest wins.
    """

    blips: Stack | None = None
    votes: Stack | None = None

    def __attrs_post_init__(self) -> None:
        if (self.blips is None) == (self.votes is None):
            raise ValueError("A Combination holds either blips or votes.")


@attrs.frozen(kw_only=True, eq=False)
class Search:
    """The problem that a metalearner solves: weights for the candidates with a low risk.

    Attributes:
        names: the candidates.
        risk: from weightings (weightings, candidates) to the cross-validated risk of each.
        least_squares: `(design, target)` if the risk of averaged blips is
            `|target - design @ weights|^2`, else None.
        seed: for anything random in the search.
    """

    names: tuple[str, ...]
    risk: Callable[[Matrix], Vector]
    least_squares: tuple[Matrix, Vector] | None
    seed: int


@attrs.frozen(kw_only=True, eq=False)
class Value:
    """An estimate of a rule's mean outcome.

    Attributes:
        estimate: the value.
        influence: its influence curve by row, or None if it has no valid one.
        strata: groups of rows that were estimated apart, within which the variance is taken.
    """

    estimate: float
    influence: Vector | None
    strata: Indices | None = None

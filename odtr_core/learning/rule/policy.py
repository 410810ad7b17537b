"""Turn blips or votes into the probability of each arm, under costs and constraints."""

from collections.abc import Sequence
from functools import reduce

import attrs
import numpy as np
import scipy

from odtr_core.arrays import Indices, Mask, Matrix, Stack, Vector
from odtr_core.components.weighing import Combination, HeldOut, Predictions
from odtr_core.learning.rule.budget import chance_of_treatment, solve_threshold


@attrs.frozen(eq=False)
class Decisions:
    """Rules (weightings, rows, arms), and the budget's threshold for each row, else 0."""

    rules: Stack
    thresholds: Matrix


@attrs.frozen(kw_only=True, eq=False)
class Policy:
    """`cost` has one entry for each arm. It and `softness` are in the outcome's units.

    If the data set `min_propensity`, it is the greatest of `min_propensity_by_arm`, which applies.
    """

    cost: Vector
    budget: float | None = None
    min_propensity: float | None = None
    min_propensity_by_arm: Sequence[float] = ()
    softness: float = 0.0
    exploration: float = 0.0

    @property
    def is_stochastic(self) -> bool:
        return bool(self.softness or self.exploration)

    def chances(self, utility: Stack) -> Stack:
        """The probability of each arm, without a budget. An arm that is barred has none."""
        if self.softness:
            with np.errstate(over="ignore"):  # A tiny softness leaves only the best arm.
                behind = (utility - utility.max(axis=-1, keepdims=True)) / self.softness
            chances = scipy.special.softmax(behind, axis=-1)
        else:
            chances = best_arm(utility)
        if not self.exploration:
            return chances
        allowed = np.isfinite(utility)
        equal = allowed / allowed.sum(axis=-1, keepdims=True)
        return (1 - self.exploration) * chances + self.exploration * equal

    def allowed(self, propensity: Matrix) -> Mask | None:
        """The realistic arms. A row's most likely arm always is, and one with no chance is not."""
        if self.min_propensity is None:
            return None if propensity.all() else propensity > 0
        least = self.min_propensity_by_arm or self.min_propensity
        most = propensity.max(axis=1, keepdims=True)
        return (propensity > 0) & (propensity >= np.minimum(least, most))

    def utility(self, combination: Combination, allowed: Mask | None) -> Stack:
        """How good each arm looks (weightings, rows, arms). Control wins a tie."""
        if combination.blips is not None:
            gains = np.moveaxis(combination.blips, -1, 0)
            utility = _by_arm(
                [0 * gains[0], *map(np.subtract, gains, self.cost[1:] - self.cost[0])]
            )
        else:
            utility = np.round(np.asarray(combination.votes), 12)
        return utility if allowed is None else np.where(allowed, utility, -np.inf)

    def predictions(self, outputs: Sequence[Matrix | Indices], allowed: Mask | None) -> Predictions:
        """Candidates' blips or arms, side by side."""
        gives_blip = np.array([output.ndim == 2 for output in outputs])
        blips = np.zeros((len(outputs), len(outputs[0]), len(self.cost) - 1))
        arms = np.empty(blips.shape[:2], dtype=np.intp)
        for index, output in enumerate(outputs):
            if gives_blip[index]:
                blips[index] = output
                output = self.utility(Combination(blips=blips[[index]]), allowed)[0].argmax(axis=1)
            arms[index] = output
        return Predictions(blips=blips, arms=arms, gives_blip=gives_blip)

    def decide(self, utility: Stack, rows: HeldOut) -> Decisions:
        """A budget is met within each fold, since each fold's blips have their own scale."""
        if self.budget is None:
            return Decisions(self.chances(utility), np.zeros(utility.shape[:2]))
        gains, folds = gains_over_control(utility), np.unique(rows.folds)
        by_fold = [
            solve_threshold(gains.take(at, axis=1), rows.weights[at], self.budget)
            for at in (np.flatnonzero(rows.folds == fold) for fold in folds)
        ]
        thresholds, at_tie = np.concatenate(by_fold, axis=2).take(folds.searchsorted(rows.folds), 2)
        chance = chance_of_treatment(gains, thresholds, at_tie)
        return Decisions(best_treatment(utility, chance), thresholds)


def best_arm(utility: Stack) -> Stack:
    """One-hot: the first of the best arms."""
    arms = np.moveaxis(utility, -1, 0)
    best = reduce(np.maximum, arms)
    undecided, chosen = np.ones(best.shape, dtype=bool), []
    for arm in arms:
        chosen.append(undecided & (arm == best))
        undecided = undecided ^ chosen[-1]
    return _by_arm(chosen)


def gains_over_control(utility: Stack) -> Matrix:
    control, *others = np.moveaxis(utility, -1, 0)
    return reduce(np.maximum, others) - control


def best_treatment(utility: Stack, chance: Matrix) -> Stack:
    """The best arm other than control with probability `chance`, else control."""
    return _by_arm([1 - chance, *(chance * np.moveaxis(best_arm(utility[..., 1:]), -1, 0))])


def _by_arm(arms: Sequence[Matrix | Mask]) -> Stack:
    """Arms along the last axis, yet each whole in memory: numpy is slow along a short axis."""
    return np.moveaxis(np.array(arms, dtype=float), 0, -1)

"""The risks that need no plugin."""

from abc import ABC, abstractmethod

import numpy as np

from odtr_core.arrays import Matrix, Stack, Vector
from odtr_core.components.weighing import HeldOut, Value


class _SquaredError(ABC):
    needs_blip = True

    @abstractmethod
    def least_squares(self, blips: Stack, held_out: HeldOut) -> tuple[Matrix, Vector]:
        """A column for each of `blips`, and the target that each is compared with."""

    def risk(self, combinations: Stack, held_out: HeldOut) -> Vector:
        design, target = self.least_squares(combinations, held_out)
        return np.square(design - target[:, None]).sum(axis=0)


class MSE(_SquaredError):
    """With several arms, the errors of the blips against control are added."""

    def least_squares(self, blips: Stack, held_out: HeldOut) -> tuple[Matrix, Vector]:
        root = np.sqrt(held_out.shares)[:, None]
        pseudo_outcomes = held_out.scores[:, 1:] - held_out.scores[:, :1]
        return (root * blips).reshape(len(blips), -1).T, (root * pseudo_outcomes).ravel()


class RLoss(_SquaredError):
    """Nie and Wager's loss. It never divides by a propensity, so it is steadier than `mse`."""

    overlap_weighted = True

    def least_squares(self, blips: Stack, held_out: HeldOut) -> tuple[Matrix, Vector]:
        root, propensity = np.sqrt(held_out.shares), held_out.propensity
        surprise = np.eye(propensity.shape[1])[held_out.treatment] - propensity
        residual = held_out.completed_outcome - (propensity * held_out.q).sum(axis=1)
        return np.einsum("mnk,nk,n->nm", blips, surprise[:, 1:], root), root * residual


class AIPW:
    def risk(self, combinations: Stack, held_out: HeldOut) -> Vector:
        parts = held_out.shares * held_out.scores.T
        return -np.sum([combinations[..., arm] @ part for arm, part in enumerate(parts)], axis=0)

    def estimate(self, rule: Matrix, held_out: HeldOut) -> Value:
        scores = (rule * held_out.scores).sum(axis=1)
        estimate = float(held_out.shares @ scores)
        return Value(estimate=estimate, influence=scores - estimate)

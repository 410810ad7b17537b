"""Choose the penalty whose rule has the highest value on held-out rows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odtr_core import cluster_folds
from odtr_direct.losses import Floats
from odtr_direct.solvers import Problem, solve

Indices = NDArray[np.integer[Any]]

FOLDS = 5
MOST_ROWS = 10_000
GRID = 4.0 ** -np.arange(7)


class Stakes(NamedTuple):
    """Rows with what is lost by not treating each, and what is lost by treating it."""

    features: Floats
    for_treatment: Floats
    for_control: Floats

    def take(self, rows: NDArray[Any]) -> "Stakes":
        return Stakes(*(part[rows] for part in self))

    def mean(self) -> float:
        return float(np.mean(self.for_treatment + self.for_control))

    def problem(self, penalty: float) -> Problem:
        """The mean loss and the penalty, both divided by the mean stake."""
        design = np.column_stack([np.ones(len(self.features)), self.features])
        treat, control = self.for_treatment > 0, self.for_control > 0
        weights = np.concatenate([self.for_treatment[treat], self.for_control[control]])
        signed = np.vstack([design[treat], -design[control]])
        return Problem(signed, weights / weights.sum(), penalty / self.mean())


def assign_folds(treatment: Indices, clusters: Indices | None, rng: np.random.Generator) -> Indices:
    """Folds of whole clusters if there are any, else folds that are balanced in the arms."""
    if clusters is not None:
        return cluster_folds(clusters, FOLDS, rng)
    order = rng.permutation(len(treatment))
    folds = np.empty(len(treatment), int)
    for arm in (0, 1):
        rows = order[treatment[order] == arm]
        folds[rows] = np.arange(len(rows)) % FOLDS
    return folds


def best_penalty(
    stakes: Stakes, loss: str, folds: Indices, largest: float, rng: np.random.Generator
) -> float:
    """The best of a grid that falls from `largest` mean stakes. A tie goes to the larger."""
    penalties = largest * stakes.mean() * GRID
    if len(folds) > MOST_ROWS:
        kept = rng.choice(len(folds), MOST_ROWS, replace=False)
        stakes, folds = stakes.take(kept), folds[kept]
    values = np.zeros(len(penalties))
    for fold in np.unique(folds):
        training, held_out = stakes.take(folds != fold), stakes.take(folds == fold)
        if not (training.for_treatment.any() or training.for_control.any()):
            continue
        gains = held_out.for_treatment - held_out.for_control
        problem, found = training.problem(1.0), None
        for index, penalty in enumerate(penalties / training.mean()):
            found = solve(problem._replace(penalty=penalty), loss, found, rough=True)
            values[index] += gains @ (found[0] + held_out.features @ found[1:] > 0)
    return float(penalties[np.argmax(values >= values.max() - 1e-9 * stakes.mean())])

"""Find the weights with the lowest cross-validated risk (step 8)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

import attrs
import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.learner import Learner
from odtr_core.components.weighing import Search
from odtr_core.errors import ODTRError
from odtr_core.learning.plan import Plan
from odtr_core.learning.risk import CrossValidatedRisk, blamed_on
from odtr_core.workers.store import derive_seed


@attrs.frozen(eq=False)
class Weights:
    """The candidates that were given weight, and their weights."""

    learners: tuple[Learner, ...]
    values: Vector

    @classmethod
    def of(cls, plan: Plan, names: Sequence[str], values: Vector) -> Self:
        """From a weight for each of the candidates `names`."""
        by_label, chosen = (
            {each.label: each for each in plan.candidates},
            np.flatnonzero(values).tolist(),
        )
        return cls(tuple(by_label[names[index]] for index in chosen), values[chosen])

    def among(self, names: Sequence[str]) -> Vector:
        """A weight for each of `names`, 0 for those that were not chosen."""
        chosen = dict(zip((each.label for each in self.learners), self.values, strict=True))
        return np.array([chosen.get(name, 0.0) for name in names])


def minimise_risk(
    risk: CrossValidatedRisk, approximate_risk: Callable[[Matrix], Vector] | None = None
) -> Weights:
    """The metalearner's choice. `approximate_risk` may stand in during its search."""
    plan, held_out = risk.plan, risk.held_out
    least_squares, solve = None, plan.risk.declared.least_squares
    if plan.risk.declared.needs_blip and solve:
        with blamed_on(plan.risk):
            least_squares = solve(held_out.predictions.blips, held_out.rows)
    search = Search(
        names=held_out.names,
        risk=approximate_risk or risk,
        least_squares=least_squares,
        seed=derive_seed(plan.seed, "weights", held_out.left_out),
    )
    with blamed_on(plan.metalearner):
        values = np.asarray(plan.metalearner.component.search(search), dtype=float)
    if values.shape != (len(held_out.names),) or not (np.isfinite(values).all() and values.any()):
        raise ODTRError(
            f'The metalearner "{plan.metalearner.name}" must give one finite weight for each '
            f"candidate, not all 0, but gave {values}. Mend it, or use another."
        )
    return Weights.of(plan, held_out.names, values)


def minimise_without_each_fold(risk: CrossValidatedRisk) -> dict[int, Weights]:
    """By fold, the weights that are chosen when its rows are left out of the risk.

    A risk is taken as the mean of the folds' risks here, so each fold is scored only once.
    """
    rows = risk.held_out.rows
    masks = {int(fold): rows.folds == fold for fold in np.unique(rows.folds)}
    fold_risks = [risk.on_rows(mask) for mask in masks.values()]
    shares = np.array([rows.shares[mask].sum() for mask in masks.values()])
    known: dict[bytes, Matrix] = {}

    def mean_risk(kept: Vector, weightings: Matrix) -> Vector:
        if (key := np.asarray(weightings).tobytes()) not in known:
            known[key] = np.array([fold_risk(weightings) for fold_risk in fold_risks])
        return kept @ known[key] / kept.sum()

    return {
        fold: minimise_risk(risk.on_rows(~mask), partial(mean_risk, shares * others))
        for (fold, mask), others in zip(masks.items(), 1 - np.eye(len(masks)), strict=True)
    }

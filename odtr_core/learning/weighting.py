"""The cross-validated risk of any weighting of the candidates, and the best weighting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.components.protocols import NamedComponent
from odtr_core.components.weighing import Combination, HeldOut, Predictions, Search
from odtr_core.errors import ODTRError
from odtr_core.learning.plan import Plan

_BATCH_CELLS = 200_000  # Small enough for the processor's cache; also bounds the memory.


@contextmanager
def blamed_on(chosen: NamedComponent) -> Iterator[None]:
    try:
        yield
    except ODTRError:
        raise
    except Exception as error:
        raise ODTRError(
            f'"{chosen.name}" failed: {type(error).__name__}: {error}. Mend it, or use another.'
        ) from error


@attrs.frozen(eq=False)
class Weighting:
    """Candidates' held-out `predictions` for the `rows` that judge them."""

    plan: Plan
    names: tuple[str, ...]
    predictions: Predictions
    rows: HeldOut

    def risk(self, weightings: Matrix) -> Vector:
        weightings = np.atleast_2d(weightings)
        size = 1 + _BATCH_CELLS // self.rows.q.size
        batches = [weightings[start : start + size] for start in range(0, len(weightings), size)]
        risks = np.concatenate([self._batch_risk(batch) for batch in batches])
        if risks.shape != (len(weightings),) or not np.isfinite(risks).all():
            raise ODTRError(
                f'The risk "{self.plan.risk.name}" must give one finite number for each '
                "combination, and did not. Mend it, or use another."
            )
        return risks

    def best_without_each_fold(self, seed: int) -> dict[int, Vector]:
        """The best weighting again, with the rows of one fold at a time denied a say.

        A risk is taken as the mean of the folds' risks here, so each fold is scored only once.
        """
        masks = {int(fold): self.rows.folds == fold for fold in np.unique(self.rows.folds)}
        parts = [self._of_rows(mask) for mask in masks.values()]
        shares = np.array([self.rows.shares[mask].sum() for mask in masks.values()])
        known: dict[bytes, Matrix] = {}

        def risk(kept: Vector, weightings: Matrix) -> Vector:
            if (key := np.asarray(weightings).tobytes()) not in known:
                known[key] = np.array([part.risk(weightings) for part in parts])
            return kept @ known[key] / kept.sum()

        return {
            fold: self._of_rows(~mask).best(seed, partial(risk, shares * others))
            for (fold, mask), others in zip(masks.items(), 1 - np.eye(len(masks)), strict=True)
        }

    def best(self, seed: int, risk_of: Callable[[Matrix], Vector] | None = None) -> Vector:
        risk, metalearner = self.plan.risk, self.plan.metalearner
        least_squares = None
        if risk.needs_blip and hasattr(risk.component, "least_squares"):
            with blamed_on(risk):
                least_squares = risk.component.least_squares(self.predictions.blips, self.rows)
        search = Search(
            names=self.names, risk=risk_of or self.risk, least_squares=least_squares, seed=seed
        )
        with blamed_on(metalearner):
            weights = np.asarray(metalearner.component.search(search), dtype=float)
        if weights.shape != (len(self.names),) or not (
            np.isfinite(weights).all() and weights.any()
        ):
            raise ODTRError(
                f'The metalearner "{metalearner.name}" must give one finite weight for each '
                f"candidate, not all 0, but gave {weights}. Mend it, or use another."
            )
        return weights

    def _of_rows(self, rows: Mask) -> "Weighting":
        return Weighting(
            self.plan, self.names, self.predictions.subset(rows), self.rows.subset(rows)
        )

    def _batch_risk(self, weightings: Matrix) -> Vector:
        risk, policy = self.plan.risk, self.plan.policy
        pooled = combine(self.plan, weightings, self.predictions)
        with blamed_on(risk):
            if risk.needs_blip:
                return np.atleast_1d(risk.component.risk(pooled.blips, self.rows))
            utility = policy.utility(pooled, policy.allowed(self.rows.unbounded_propensity))
            rules = policy.decide(utility, self.rows).rules
            spent = self.rows.shares @ rules @ policy.cost if policy.cost.any() else 0.0
            return np.atleast_1d(risk.component.risk(rules, self.rows)) + spent


def combine(plan: Plan, weightings: Matrix, predictions: Predictions) -> Combination:
    with blamed_on(plan.metalearner):
        pooled: Combination = plan.metalearner.component.combine(weightings, predictions)
        if pooled.blips is None and (plan.risk.needs_blip or plan.policy.budget is not None):
            raise ValueError("it gave votes, but the risk or the budget needs blips")
        if not np.isfinite(
            np.asarray(pooled.votes if pooled.blips is None else pooled.blips)
        ).all():
            raise ValueError("its combination is not finite")
    return pooled

"""The cross-validated risk of any weighting of the candidates (steps 5, 6 and 7)."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.components.protocols import NamedComponent
from odtr_core.components.weighing import Combination, HeldOut, Predictions
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.errors import ODTRError
from odtr_core.learning.library import HeldOutPredictions
from odtr_core.learning.plan import Plan

_BATCH_CELLS = 200_000  # Small enough for the processor's cache.
# A risk prepares its rows anew for each batch, so a large study takes several weightings at once,
# as far as the memory allows.
_FEWEST_IN_BATCH, _MOST_BATCH_CELLS = 8, 2_000_000


@contextmanager
def blamed_on(chosen: NamedComponent) -> Iterator[None]:
    """Report any failure within as that of this component."""
    try:
        yield
    except ODTRError:
        raise
    except Exception as error:
        raise ODTRError(
            f'"{chosen.name}" failed: {type(error).__name__}: {error}. Mend it, or use another.'
        ) from error


@attrs.frozen(eq=False, slots=False)
class CrossValidatedRisk:
    """A function from weightings (weightings, candidates) to the risk of each."""

    plan: Plan
    held_out: HeldOutPredictions

    @cached_property
    def _rows(self) -> HeldOut:
        rows, is_value = self.held_out.rows, self.plan.risk.declared.estimate
        return on_own_scale(rows, self.held_out.outcome) if is_value else rows

    def __call__(self, weightings: Matrix) -> Vector:
        weightings = np.atleast_2d(weightings)
        cells = self.held_out.rows.q.size
        size = max(1 + _BATCH_CELLS // cells, min(_FEWEST_IN_BATCH, _MOST_BATCH_CELLS // cells))
        batches = [weightings[start : start + size] for start in range(0, len(weightings), size)]
        risks = np.concatenate([self._of_batch(batch) for batch in batches])
        if risks.shape != (len(weightings),) or not np.isfinite(risks).all():
            raise ODTRError(
                f'The risk "{self.plan.risk.name}" must give one finite number for each '
                "combination, and did not. Mend it, or use another."
            )
        return risks

    def on_rows(self, rows: Mask) -> "CrossValidatedRisk":
        whole = self.held_out
        predictions, held_out = whole.predictions.subset(rows), whole.rows.subset(rows)
        part = attrs.evolve(whole, predictions=predictions, rows=held_out)
        return CrossValidatedRisk(self.plan, part)

    def _of_batch(self, weightings: Matrix) -> Vector:
        """A risk estimator scores each row in its own fold (6), and averages over all rows (7).

        That is the paper's mean of the folds' risks, when the folds are of equal size.
        """
        risk, policy, rows = self.plan.risk, self.plan.policy, self._rows
        pooled = combine(self.plan, weightings, self.held_out.predictions)  # 5
        with blamed_on(risk):
            if risk.declared.needs_blip:
                return np.atleast_1d(risk.component.risk(pooled.blips, rows))
            utility = policy.utility(pooled, policy.allowed(rows.unbounded_propensity))
            rules = policy.decide(utility, rows).rules
            spent = rows.shares @ rules @ policy.cost if policy.cost.any() else 0.0
            return np.atleast_1d(risk.component.risk(rules, rows)) + spent


def on_own_scale(rows: HeldOut, outcome: Outcome) -> HeldOut:
    """Add the outcome's offset back, because inverse weighting is not shift-invariant.

    The outcome is then the user's own, negated if it is minimised.
    """
    shift = outcome.sign * outcome.offset
    return attrs.evolve(rows, outcome=rows.outcome + shift, q=rows.q + shift) if shift else rows


def combine(plan: Plan, weightings: Matrix, predictions: Predictions) -> Combination:
    """The candidates' blips or votes, pooled by the metalearner under each weighting (step 5)."""
    with blamed_on(plan.metalearner):
        pooled: Combination = plan.metalearner.component.combine(weightings, predictions)
        if pooled.blips is None and (plan.risk.needs_blip or plan.policy.budget is not None):
            raise ValueError("it gave votes, but the risk or the budget needs blips")
        if not np.isfinite(
            np.asarray(pooled.votes if pooled.blips is None else pooled.blips)
        ).all():
            raise ValueError("its combination is not finite")
    return pooled

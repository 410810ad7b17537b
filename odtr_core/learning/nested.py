"""Steps 4 to 8 again without each fold, so that the procedure can be valued on that fold."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TypeAlias

import attrs

from odtr_core.arrays import Vector
from odtr_core.learning.library import HeldOutPredictions, Library, predict_held_out
from odtr_core.learning.risk import CrossValidatedRisk
from odtr_core.learning.weights import Weights, minimise_risk, minimise_without_each_fold

_Found: TypeAlias = tuple[Vector, dict[int, Vector]]


@attrs.frozen(eq=False)
class FoldWeights:
    """What was learned without one fold.

    Attributes:
        held_out: the candidates' predictions for the other folds, which chose `weights`.
        without_fold: `without_fold[k]` holds the weights chosen with fold k's rows left out too.
    """

    held_out: HeldOutPredictions
    weights: Weights
    without_fold: dict[int, Weights]


@attrs.frozen(eq=False)
class _SearchJob:
    risk: CrossValidatedRisk
    without_each_fold: bool

    def __call__(self, _: None) -> _Found:
        """Plain numbers, since a learner that comes back from a worker is only a copy."""
        found = minimise_without_each_fold(self.risk) if self.without_each_fold else {}
        names = self.risk.held_out.names
        others = {fold: weights.among(names) for fold, weights in found.items()}
        return minimise_risk(self.risk).among(names), others


def weights_for_each_fold(library: Library, without_each_other: bool) -> Iterator[FoldWeights]:
    """The weights that are learned without fold 0, then without fold 1, and so on."""
    plan, nuisances = library.plan, library.nuisances
    held_out = (predict_held_out(library, frozenset([k])) for k in range(nuisances.folds.count))
    jobs = (_SearchJob(CrossValidatedRisk(plan, each), without_each_other) for each in held_out)
    solved: Iterable[tuple[_SearchJob, _Found]]
    if plan.risk.declared.needs_blip:  # Solving is quicker than sending the problem to a worker.
        solved = ((job, job(None)) for job in jobs)
    else:
        listed = list(jobs)
        solved = zip(listed, nuisances.store.workers.map(listed, None, "Weighing", ()), strict=True)
    for job, (best, others) in solved:
        weights = partial(Weights.of, plan, job.risk.held_out.names)
        yield FoldWeights(job.risk.held_out, weights(best), {k: weights(others[k]) for k in others})

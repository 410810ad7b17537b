"""The libraries as resolved, for a dry run: no preset, grid or wildcard is left in them."""

from collections.abc import Iterator, Sequence

from odtr_core.components.learner import Learner
from odtr_core.errors import counted, quoted
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.learning.plan import Plan


def library_lines(plan: Plan | None, nuisances: NuisancePlan) -> Iterator[str]:
    """`plan` is None where no rule is learned, as at a stage that offers no choice."""
    if plan:
        yield (
            f'{counted(len(plan.candidates), "candidate")}, with the "{plan.metalearner.name}" '
            f'metalearner and the "{plan.risk.name}" risk:'
        )
        yield from _learners(plan.candidates)
    for nuisance, library in nuisances.libraries.items():
        yield f"{counted(len(library), f'{nuisance.role} learner')}:"
        yield from _learners(library)


def _learners(learners: Sequence[Learner]) -> Iterator[str]:
    for learner in learners:
        read = next((each.covariates for each in learner.with_nested() if each.covariates), ())
        shown = read and not learner.declared.per_covariate  # That one's label says it.
        yield f"  {learner.label}" + f", on {quoted(read, len(read))}" * bool(shown)

"""The settings of an analysis with several stages, resolved for each group."""

from collections.abc import Mapping

import attrs

from odtr_core.arrays import Vector
from odtr_core.data.folds import Folds
from odtr_core.data.stages.groups import Group
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.learning.plan import Plan


@attrs.frozen(kw_only=True, eq=False)
class GroupPlan:
    """Attributes:

    cost: of each of the group's arms.
    ensemble: None if the rule can only be constant: there is one arm, no covariate that it may
        read, or too few people.
    is_held_to_part: whether the rule may read less than the whole history.
    """

    nuisances: NuisancePlan
    cost: Vector
    ensemble: Plan | None = None
    is_held_to_part: bool = False

    @property
    def reads_whole_history(self) -> bool:
        """Whether some candidate's blip can vary with all of it."""
        if self.ensemble is None or self.is_held_to_part:
            return False
        history = set(self.ensemble.rule_covariates)
        return any(
            not each.declared.intercept_only and history <= set(each.covariates or history)
            for each in self.ensemble.candidates
        )


@attrs.frozen(kw_only=True, eq=False)
class SequentialPlan:
    """People are split into `folds` once, for all stages; and again for each of `further_folds`."""

    groups: Mapping[Group, GroupPlan]
    folds: Folds
    seed: int
    further_folds: tuple[Folds, ...] = ()

    @property
    def splits(self) -> list["SequentialPlan"]:
        """A plan for each split alone."""
        every = self.folds, *self.further_folds
        return [attrs.evolve(self, folds=folds, further_folds=()) for folds in every]

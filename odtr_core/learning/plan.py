"""An analysis's settings, resolved into components and checked against each other."""

import attrs

from odtr_core.components.learner import Learner, Regression
from odtr_core.components.protocols import NamedComponent
from odtr_core.data.folds import FoldPlan
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.learning.rule.policy import Policy


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    """The choices of steps 1 and 5 (`candidates`, `metalearner`, `risk`), and all the others.

    Attributes:
        further_folds: the other splits, if the analysis is repeated.
        adapts_to_overlap: whether `policy` is to get a `min_propensity` if overlap proves poor.
    """

    nuisances: NuisancePlan
    candidates: tuple[Learner, ...]
    rule_covariates: tuple[str, ...]
    metalearner: NamedComponent
    risk: NamedComponent
    policy: Policy
    folds: FoldPlan
    seed: int
    further_folds: tuple[FoldPlan, ...] = ()
    adapts_to_overlap: bool = False

    @property
    def outcome_learners(self) -> list[Regression]:
        """The single learners that candidates take Q from, in place of the stack."""
        return list(filter(None, (each.declared.outcome_learner for each in self.candidates)))

    @property
    def learners(self) -> tuple[Learner, ...]:
        return *self.candidates, *self.nuisances.learners

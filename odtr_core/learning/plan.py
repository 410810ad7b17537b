"""An analysis's settings, resolved into components and checked against each other."""

import attrs

from odtr_core.components.learner import Learner
from odtr_core.components.protocols import NamedComponent
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.learning.rule.policy import Policy


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    nuisances: NuisancePlan
    candidates: tuple[Learner, ...]
    rule_covariates: tuple[str, ...]
    metalearner: NamedComponent
    risk: NamedComponent
    policy: Policy

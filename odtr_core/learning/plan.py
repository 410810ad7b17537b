"""An analysis's settings, resolved into components and checked against each other."""

from typing import Any

import attrs

from odtr_core.components.learner import Learner
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.learning.rule.policy import Policy


@attrs.frozen(eq=False)
class NamedComponent:
    """A metalearner or a risk estimator, with the table that names it and who supplies it."""

    component: Any
    entry: dict[str, Any]
    supplier: tuple[str, str | None]

    @property
    def name(self) -> str:
        return self.entry.get("name") or self.entry["object"]

    @property
    def overlap_weighted(self) -> bool:
        return bool(getattr(self.component, "overlap_weighted", False))

    @property
    def needs_blip(self) -> bool:
        return bool(getattr(self.component, "needs_blip", False))


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    nuisances: NuisancePlan
    candidates: tuple[Learner, ...]
    rule_covariates: tuple[str, ...]
    metalearner: NamedComponent
    risk: NamedComponent
    policy: Policy

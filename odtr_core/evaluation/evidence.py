"""Everything that an evaluation's figures are computed from."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.components.weighing import HeldOut
from odtr_core.ensemble.plan import Chosen
from odtr_core.evaluation.estimates import Estimate
from odtr_core.evaluation.opinions import Opinions
from odtr_core.evaluation.valuer import Valuer, Worth
from odtr_core.rule.policy import Policy
from odtr_core.study.folds import Folds
from odtr_core.study.study import Study


@attrs.frozen(kw_only=True, eq=False)
class Evidence:
    """Attributes:

    X: the caller's covariates, for rules that are given later as functions.
    opinions: None for a rule that was given as arms.
    subject: the name of the rule that is evaluated, "learned" or "given".
    worths: the subject first, then every rule that it is compared with.
    untailored: the names of the rules that ignore covariates and keep to the budget.
    """

    X: Any
    study: Study
    folds: Folds
    seed: int
    valuer: Valuer
    opinions: Opinions | None
    subject: str
    worths: Mapping[str, Worth]
    untailored: tuple[str, ...]

    @property
    def worth(self) -> Worth:
        return self.worths[self.subject]

    def interval(self, estimate: Estimate, *, tested: bool = False) -> dict[str, float]:
        """An estimate for which larger is better, on the outcome's own scale."""
        return (estimate * self.study.outcome.sign).interval(self.study.clusters, tested=tested)

    def table(self, estimates: Mapping[Any, Estimate], index: str, tested: bool) -> pd.DataFrame:
        rows = [self.interval(estimate, tested=tested) for estimate in estimates.values()]
        return pd.DataFrame(rows, index=pd.Index(list(estimates), name=index))


def valuer_for(study: Study, rows: HeldOut, estimator: Chosen, policy: Policy) -> Valuer:
    # Inverse weighting is not indifferent to a shift, so the outcome gets its own zero back.
    shift = study.outcome.sign * study.outcome.offset
    rows = attrs.evolve(rows, outcome=rows.outcome + shift, q=rows.q + shift)
    return Valuer(rows=rows, estimator=estimator, policy=policy)


def usual_comparators(study: Study, valuer: Valuer) -> tuple[dict[str, Worth], tuple[str, ...]]:
    """Each arm for all, what was observed, the budget spent at random; and the untailored ones."""
    arms, budget = (
        dict(zip(study.arms.labels, np.eye(study.n_arms), strict=True)),
        valuer.policy.budget,
    )
    static = {f"all:{label}": valuer.of_everyone(arm) for label, arm in arms.items()}
    if budget is None:
        return {**static, "observed": valuer.observed()}, tuple(static)
    control = arms.pop(study.arms.labels[0])
    at_random = {
        "random" if len(arms) == 1 else f"random:{label}": valuer.of_everyone(
            (1 - budget) * control + budget * arm
        )
        for label, arm in arms.items()
    }
    return {**static, "observed": valuer.observed(), **at_random}, (next(iter(static)), *at_random)

"""Everything that an evaluation's figures are computed from."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.components.weighing import HeldOut
from odtr_core.ensemble.plan import Chosen
from odtr_core.evaluation.clusters import Clusters, clusters_of
from odtr_core.evaluation.estimates import LEVEL, Estimate
from odtr_core.evaluation.opinions import Opinions
from odtr_core.evaluation.valuer import Valuer, Worth
from odtr_core.rule.policy import Policy
from odtr_core.study.folds import Folds
from odtr_core.study.study import Study


@attrs.frozen(kw_only=True, eq=False, slots=False)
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

    @cached_property
    def clusters(self) -> Clusters | None:
        return clusters_of(self.study)

    @property
    def worth(self) -> Worth:
        return self.worths[self.subject]

    def interval(self, estimate: Estimate, *, tested: bool = False) -> dict[str, float]:
        """An estimate for which larger is better, on the outcome's own scale."""
        return (estimate * self.study.outcome.sign).interval(self.clusters, tested=tested)

    def value_interval(self, worth: Worth) -> dict[str, float]:
        """A rule's mean outcome. The limits of a rate stay within its range."""
        row, outcome = self.interval(worth.gross), self.study.outcome
        if not outcome.binary or np.isnan(row["se"]):
            return row
        lowest, rows = min(outcome.to_user(0.0), outcome.to_user(1.0)), self.valuer.rows
        followed = rows.outcome[rows.received(worth.rule) * rows.outcome_weights > 0]
        if len(followed) and np.ptp(followed) == 0:
            # With no events the standard error is 0, so the exact binomial limit stands in.
            margin = 1 - ((1 - LEVEL) / 2) ** (1 / len(followed))
            row["lower"] = min(row["lower"], row["estimate"] - margin)
            row["upper"] = max(row["upper"], row["estimate"] + margin)
        row["lower"] = max(row["lower"], min(lowest, row["estimate"]))
        row["upper"] = min(row["upper"], max(lowest + 1, row["estimate"]))
        return row

    def differences(self, estimates: Mapping[Any, Estimate], index: str) -> pd.DataFrame:
        rows = [self.interval(estimate, tested=True) for estimate in estimates.values()]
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

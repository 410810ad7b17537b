"""Everything that an evaluation's figures are computed from."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.components.protocols import NamedComponent
from odtr_core.components.weighing import HeldOut
from odtr_core.data.codebook import Codebook
from odtr_core.data.folds import Folds
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.study import Study
from odtr_core.inference.estimates import Estimate
from odtr_core.inference.held_out_rules import HeldOutRules
from odtr_core.inference.score import Rates
from odtr_core.inference.splits import average_value
from odtr_core.inference.units import Units
from odtr_core.inference.value_estimator import RuleValue, ValueEstimator
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.learning.nuisances.positivity import Positivity
from odtr_core.learning.risk import on_own_scale
from odtr_core.learning.rule.policy import Policy

SAME_SHARES = "same_shares"  # The rule that gives each arm as often as the subject, but at random.


@attrs.frozen(kw_only=True, eq=False, slots=False)
class RuleComparison:
    """A rule and its comparators, valued on the same held-out rows.

    Attributes:

    X: the caller's covariates, for rules that are given later as functions.
    held_out_rules: None for a rule that was given as arms.
    subject: the name of the rule that is evaluated, "learned" or "given".
    rule_values: the subject first, then every rule that it is compared with.
    untailored: the names of the rules that ignore covariates and keep to the budget.
    plain: whether intervals are the large-sample ones, unless there are clusters.
    curves: the outcome over time, if it unfolds over time.
    codebook: the words for columns and values, in all that a person reads.
    repeats: if there are several splits into folds, each one's own comparison. The estimates in
        `rule_values` are then their mean, and all else is the first's.
    """

    X: Any
    study: Study
    folds: Folds
    seed: int
    nuisance_plan: NuisancePlan
    value_estimator: ValueEstimator
    held_out_rules: HeldOutRules | None
    subject: str
    rule_values: Mapping[str, RuleValue]
    untailored: tuple[str, ...]
    plain: bool = False
    curves: pd.DataFrame | None = None
    codebook: Codebook = attrs.Factory(Codebook)
    repeats: tuple["RuleComparison", ...] = ()

    @property
    def splits(self) -> tuple["RuleComparison", ...]:
        return self.repeats or (self,)

    def value_of(self, rule: Matrix) -> RuleValue:
        """Of a fixed rule, over all the splits."""
        return average_value([each.value_estimator.of_rules(rule[None]) for each in self.splits])

    @cached_property
    def units(self) -> Units | None:
        """What every interval needs to know of the study; None for large-sample intervals."""
        study, rows = self.study, self.value_estimator.rows
        if self.plain and study.clusters is None:
            return None
        received, uncensored = np.eye(study.n_arms)[study.treatment], np.ones(len(study.y))
        for at in received.T > 0:
            censored = study.outcome.tally(study.y[at]).get("censored", 0)
            uncensored[at] = max(at.sum() - censored, 1) / max(at.sum(), 1)
        return Units(
            clusters=study.clusters,
            weights=received * (rows.weights * rows.inverse_probability)[:, None],
            residuals=rows.outcome - rows.received(rows.q),
            rates=rates_of(rows.outcome, study.outcome, uncensored),
        )

    def units_in(self, rows: Mask) -> Units | None:
        return None if self.units is None else self.units.subset(rows)

    @property
    def rule_value(self) -> RuleValue:
        return self.rule_values[self.subject]

    @property
    def best_untailored(self) -> str:
        """The name of the one with the best estimate, after cost."""
        return max(self.untailored, key=lambda name: self.rule_values[name].net.value)

    @cached_property
    def outcome(self) -> Outcome:
        """The study's outcome, in the codebook's words."""
        return self.study.outcome.in_words(self.codebook)

    @property
    def is_randomized(self) -> bool:
        """Whether the chance of each arm was declared to be known, and so was not modelled."""
        return not self.nuisance_plan.fits_propensity

    def arm_words(self, label: Any) -> str:
        """An arm in the codebook's words, in quotes."""
        return f'"{self.codebook.value(self.study.arms.name, label)}"'

    def interval(self, estimate: Estimate, *, tested: bool = False) -> dict[str, float]:
        """An estimate for which larger is better, on the outcome's own scale."""
        return (estimate * self.study.outcome.sign).interval(self.units, tested=tested)

    def value_interval(self, rule_value: RuleValue) -> dict[str, float]:
        """A rule's mean outcome. The interval stays within the outcome's range, if it has one."""
        return within_limits(self.interval(rule_value.gross), self.study.outcome)

    def difference(
        self, estimate: Estimate, *, tested: bool = False, net: bool = False
    ) -> dict[str, float]:
        """As `interval`, for one mean minus another. It stays within what is possible."""
        costs = float(np.ptp(self.value_estimator.policy.cost)) * net
        return possible_difference(
            self.interval(estimate, tested=tested), self.study.outcome, costs
        )

    def differences(
        self, estimates: Mapping[Any, Estimate], index: str, net: bool = False
    ) -> pd.DataFrame:
        rows = [self.difference(estimate, tested=True, net=net) for estimate in estimates.values()]
        return pd.DataFrame(rows, index=pd.Index(list(estimates), name=index))


def rates_of(values: Vector, outcome: Outcome, uncensored: Vector) -> Rates | None:
    """None unless the outcome has a known range."""
    if outcome.limits is None:
        return None
    lowest, highest = outcome_range(values, outcome)
    return Rates(
        np.nan_to_num((values - lowest) / (highest - lowest)), highest - lowest, uncensored
    )


def within_limits(row: dict[str, float], outcome: Outcome) -> dict[str, float]:
    """A mean's interval, kept to the outcome's range."""
    if outcome.limits is None or np.isnan(row["se"]):
        return row
    lowest, highest = sorted(map(outcome.to_user, outcome.limits))
    row["lower"] = max(row["lower"], min(lowest, row["estimate"]))
    row["upper"] = min(row["upper"], max(highest, row["estimate"]))
    return row


def possible_difference(
    row: dict[str, float], outcome: Outcome, costs: float = 0.0
) -> dict[str, float]:
    """Two means differ by at most the outcome's range, and by `costs` more if those are counted.

    The truth lies within that, so cutting an estimate or its interval there loses nothing.
    """
    if outcome.limits is None:
        return row
    most = outcome.limits[1] - outcome.limits[0] + costs
    return row | {k: float(np.clip(row[k], -most, most)) for k in ("estimate", "lower", "upper")}


def outcome_range(
    values: Vector, outcome: Outcome, is_partial: bool = False
) -> tuple[float, float]:
    """Its limits if it has any, else the least and greatest of `values`, and on their scale.

    If a whole group's are lacking, their mean may well lie past those. So the range then reaches
    one standard deviation further, though not across zero.
    """
    lowest, highest = float(np.nanmin(values)), float(np.nanmax(values))
    if is_partial:
        spread = float(np.nanstd(values))
        lowest = max(lowest - spread, 0 if lowest >= 0 else -np.inf)
        highest = min(highest + spread, 0 if highest <= 0 else np.inf)
    if outcome.limits is not None:
        lowest, highest = np.add(outcome.limits, outcome.sign * outcome.offset)
    return float(lowest), float(highest)


def value_estimator_for(
    study: Study, rows: HeldOut, estimator: NamedComponent, policy: Policy, positivity: Positivity
) -> ValueEstimator:
    rows = on_own_scale(rows, study.outcome)
    unsupported = positivity.unsupported(rows.unbounded_propensity, study.X)
    not_followed = positivity.not_followed(study.X)
    return ValueEstimator(
        rows=rows,
        estimator=estimator,
        policy=policy,
        limits=outcome_range(rows.outcome, study.outcome, bool(not_followed.any())),
        unsupported=unsupported if unsupported.any() else None,
        not_followed=not_followed,
        positivity=positivity,
    )


def usual_comparators(
    study: Study, value_estimator: ValueEstimator
) -> tuple[dict[str, RuleValue], tuple[str, ...]]:
    """Each arm for all, what was observed, the budget spent at random; and the untailored ones."""
    arms, budget = (
        dict(zip(study.arms.labels, np.eye(study.n_arms), strict=True)),
        value_estimator.policy.budget,
    )
    static = {f"all:{label}": value_estimator.of_everyone(arm) for label, arm in arms.items()}
    if budget is None:
        return {**static, "observed": value_estimator.observed()}, tuple(static)
    control = arms.pop(study.arms.labels[0])
    at_random = {
        "random" if len(arms) == 1 else f"random:{label}": value_estimator.of_everyone(
            (1 - budget) * control + budget * arm
        )
        for label, arm in arms.items()
    }
    return {**static, "observed": value_estimator.observed(), **at_random}, (
        next(iter(static)),
        *at_random,
    )

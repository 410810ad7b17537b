"""Value any rule on one set of held-out rows."""

from functools import cached_property

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Stack, Vector
from odtr_core.components.protocols import NamedComponent
from odtr_core.components.weighing import HeldOut, Value
from odtr_core.inference.estimates import Estimate, mean_of
from odtr_core.inference.instability import fold_shifts, lead_over, unseen_variance
from odtr_core.learning.nuisances.positivity import Positivity
from odtr_core.learning.risk import blamed_on
from odtr_core.learning.rule.budget import gains_at_margin
from odtr_core.learning.rule.policy import Policy, gains_over_control

_FEWEST_TO_TARGET = 30  # Effective rows of each arm in a fold.


@attrs.frozen(eq=False)
class RuleValue:
    """A rule in the layers of `HeldOutRules`, its mean outcome, and that less its mean cost.

    Larger is better. `budget_term` is what estimating a threshold took from `gross`'s errors.
    """

    layers: Stack
    gross: Estimate
    net: Estimate
    budget_term: Estimate | None = None

    @property
    def rule(self) -> Matrix:
        return self.layers[0]


@attrs.frozen(kw_only=True, eq=False, slots=False)
class ValueEstimator:
    """Estimates rules' values and influence curves on one set of held-out `rows`.

    Their outcome is the user's own, negated if it is minimised, and `limits` is its range.
    `unsupported` marks the arms under which people like each row have next to no outcomes, and
    `not_followed` those among them that such people did receive.
    """

    rows: HeldOut
    estimator: NamedComponent
    policy: Policy
    limits: tuple[float, float]
    unsupported: Mask | None = None
    not_followed: Mask
    positivity: Positivity

    @cached_property
    def pools_folds(self) -> bool:
        """Whether some fold is too small to be targeted on its own.

        A shift fitted to a few rows is biased, which averaging over folds does not undo, and it
        shrinks the residuals that the standard error is made of.
        """
        rows = self.rows
        weights = rows.weights * rows.inverse_probability
        cells = rows.folds * rows.q.shape[1] + rows.treatment
        size = (rows.folds.max() + 1) * rows.q.shape[1]
        totals, squares = (np.bincount(cells, each, size) for each in (weights, weights**2))
        return rows.clusters is not None or bool((totals**2 <= _FEWEST_TO_TARGET * squares).any())

    @cached_property
    def _to_target(self) -> HeldOut:
        return self._as_one_fold() if self.pools_folds else self.rows

    def _as_one_fold(self) -> HeldOut:
        return attrs.evolve(self.rows, folds=0 * self.rows.folds)

    def of_rules(self, layers: Stack, budget: float | None = None) -> RuleValue:
        """A rule, in the layers of `HeldOutRules`: one if it is fixed, more if it was learned."""
        rows, rule = self.rows, layers[0]
        with blamed_on(self.estimator):
            gross = self._as_estimate(self.estimator.component.estimate(rule, self._to_target))
        gross = self._with_row_weights(gross, rows.shares * self.slopes(rule))
        gross = self.with_extremes(gross, rows.shares[:, None] * rule)
        spent = mean_of(rule @ self.policy.cost, rows.weights)
        if len(layers) > 1:
            lead, costs = self._lead(rule, budget), layers @ self.policy.cost * rows.shares
            gross = self.with_instability(gross, layers, lead)
            spent = attrs.evolve(spent, shifts=fold_shifts(costs, rows.folds), lead=lead)
        return RuleValue(layers, gross, gross - spent)

    def slopes(self, rule: Matrix) -> Vector:
        """How far each row's score under a rule moves with its outcome."""
        return self.rows.received(rule) * self.rows.inverse_probability

    def with_instability(self, estimate: Estimate, layers: Stack, lead: float) -> Estimate:
        """A rule's mean outcome, with what `instability.py` needs if the rule was learned."""
        if len(layers) == 1:
            return estimate
        rows = self.rows
        outcomes = np.einsum("lnk,nk,n->ln", layers, rows.scores, rows.shares)
        shifts = fold_shifts(outcomes, rows.folds)
        unseen = unseen_variance(rows.scores, rows.shares)
        return attrs.evolve(estimate, shifts=shifts, unseen=unseen, lead=lead)

    def of_utility(
        self, utility: Stack, budget: float | None, one_ranking: bool = False
    ) -> RuleValue:
        """The best arm by `utility`; under a budget, for those who gain most.

        People are ranked within their fold, unless one ranking holds for all of them.
        """
        ranked = self._as_one_fold() if one_ranking else self.rows
        decisions = attrs.evolve(self.policy, budget=budget).decide(utility, ranked)
        rule_value = self.of_rules(decisions.rules, budget)
        if budget is None:
            return rule_value
        # The threshold is estimated too: treating one more person displaces one at the margin.
        threshold, excess = decisions.thresholds[0], 1 - rule_value.rule[:, 0] - budget
        prices = threshold + self._cost_at_margin(utility[0], threshold)
        gross, net = (Estimate(0.0, self.rows.shares * excess * p) for p in (prices, threshold))
        return RuleValue(rule_value.layers, rule_value.gross - gross, rule_value.net - net, gross)

    def with_extremes(self, estimate: Estimate, parts: Matrix) -> Estimate:
        """`parts` is each row's and arm's part in the estimate. Unsupported ones could be anything.

        The bounds start from AIPW, since targeting moves those rows too, on the word of others.
        """
        if self.unsupported is None:
            return estimate
        guessed, scores = parts * self.unsupported, self.rows.scores
        to_aipw = float((parts * scores).sum()) - estimate.value if guessed.any() else 0.0
        ends = [np.append(guessed * (limit - scores), to_aipw) for limit in self.limits]
        return attrs.evolve(estimate, extremes=np.array(ends))

    def of_everyone(self, probabilities: Vector) -> RuleValue:
        return self.of_rules(np.tile(probabilities, (1, len(self.rows.q), 1)))

    def mean_score(self, arm: int, at: Mask) -> Estimate:
        """The mean outcome under one arm in a group, by AIPW. Its errors are for those rows."""
        weights, parts = self.rows.weights[at], np.zeros(self.rows.q.shape)
        slopes = (self.rows.treatment == arm) * self.rows.inverse_probability
        mean = mean_of(self.rows.scores[at, arm], weights, slopes[at])
        if self.unsupported is None:
            return mean
        parts[at, arm] = weights / weights.sum()
        return self.with_extremes(mean, parts)

    def observed(self) -> RuleValue:
        """What happened: each row's own arm, and its own outcome."""
        rows = self.rows
        gross = mean_of(rows.completed_outcome, rows.weights, rows.outcome_weights)
        spent = mean_of(self.policy.cost[rows.treatment], rows.weights)
        own = np.eye(rows.q.shape[1])[rows.treatment]
        if (guessed := rows.shares[:, None] * own * self.not_followed).any():
            ends = (guessed * (limit - rows.completed_outcome[:, None]) for limit in self.limits)
            gross = attrs.evolve(gross, extremes=np.array([np.append(each, 0) for each in ends]))
        return RuleValue(own[None], gross, gross - spent)

    def unadjusted(self, arm: int) -> Estimate:
        """The mean of the arm's recorded outcomes."""
        rows = self.rows
        counted = (rows.treatment == arm) & (rows.outcome_weights > 0)
        return mean_of(rows.outcome, rows.weights * counted, 1.0)

    def _with_row_weights(self, estimate: Estimate, weights: Vector) -> Estimate:
        """A targeted estimate, which has strata, scales its weights to sum to 1.

        Under poor overlap the bounds start from AIPW, which does not.
        """
        total = weights.sum()
        if estimate.strata is None or self.unsupported is not None or not total:
            return attrs.evolve(estimate, row_weights=weights)
        residuals = self.rows.outcome - self.rows.received(self.rows.q)
        rescaling = (1 - total) * mean_of(residuals, weights).errors
        return attrs.evolve(estimate, row_weights=weights / total, rescaling=rescaling)

    def _lead(self, rule: Matrix, budget: float | None) -> float:
        """Over control, and over each arm given at random within the budget."""
        rows, budget = self.rows, 1.0 if budget is None else budget
        scores = rows.scores - self.policy.cost
        untailored = (1 - budget) * scores[:, :1] + budget * scores
        gains = [mean_of((rule * scores).sum(axis=1) - each, rows.weights) for each in untailored.T]
        units = np.arange(len(rule)) if rows.clusters is None else rows.clusters
        return lead_over(((gain.value, gain.errors) for gain in gains), units)

    def _cost_at_margin(self, utility: Matrix, threshold: Vector) -> Vector:
        extra = (self.policy.cost[1:] - self.policy.cost[0])[utility[:, 1:].argmax(axis=1)]
        costs, gains = np.zeros(len(utility)), gains_over_control(utility)
        for level in np.unique(threshold[threshold > 0]):
            at = threshold == level
            costs[at] = extra[at][gains_at_margin(gains[at], threshold[at])].mean()
        return costs

    def _as_estimate(self, value: Value) -> Estimate:
        shares = self.rows.shares
        if not np.isfinite(value.estimate):
            raise ValueError("its estimate is not finite")
        if value.influence is None:
            return Estimate(float(value.estimate), np.full(len(shares), np.nan))
        if np.shape(value.influence) != shares.shape or not np.isfinite(value.influence).all():
            raise ValueError("its influence curve is not one finite number for each row")
        return Estimate(float(value.estimate), shares * value.influence, value.strata)

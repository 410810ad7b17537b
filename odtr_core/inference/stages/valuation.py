"""Value a rule over several stages on held-out rows, beside the rules that it is compared with."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, reduce
from operator import add

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Stack, Vector
from odtr_core.data.outcomes.interface import lowest_probability
from odtr_core.inference.comparison import outcome_range
from odtr_core.inference.estimates import Estimate, mean_of
from odtr_core.inference.instability import fold_shifts, lead_over, unseen_variance
from odtr_core.inference.stages.estimators import Course, aipw, scores
from odtr_core.inference.stages.held_out import LEARNED, OBSERVED, HeldOutFits, Task
from odtr_core.inference.stages.support import loses_a_group, manski_bounds, unsupported_arms


@attrs.frozen(kw_only=True, eq=False)
class RuleValue:
    """A rule's arms (stages, rows), its mean outcome, and that less its mean cost.

    Larger is better.
    """

    arms: Indices
    course: Course
    gross: Estimate
    net: Estimate


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Valuation:
    """Values rules from the fits that never saw the row."""

    task: Task
    fits: HeldOutFits
    estimator: Callable[[Course], Estimate]

    def of_all(self, untailored: Sequence[str]) -> dict[str, RuleValue]:
        """Each rule of the task. A learned one allows for not having settled, if it is layered."""
        received = self.task.study.follow_up.arms
        values = {name: self.of(name, arms) for name, arms in self.task.fixed.items()}
        values[OBSERVED] = self.of(OBSERVED, received)
        if self.task.learns:
            values[LEARNED] = self.of(LEARNED, self.fits.arms[0])
            if self.task.layered:
                rivals = {name: values[name] for name in untailored}
                values[LEARNED] = self._corrected(values[LEARNED], rivals)
        return values

    def of(self, name: str, arms: Indices) -> RuleValue:
        course = self.course(name, arms)
        gross = self._bounded(name, arms, course)
        spent = [
            mean_of(cost, course.sampling * weights)
            for cost, weights in self._costs(arms, course)
            if cost.any() and weights.any()
        ]
        net = gross - reduce(add, spent) if spent else gross
        return RuleValue(arms=arms, course=course, gross=gross, net=net)

    def course(self, name: str, arms: Indices) -> Course:
        study, fits, people = self.task.study, self.fits, self.task.study.people
        follows = np.ones(fits.known.shape, dtype=bool)
        predicted, shares = np.full(follows.shape, np.nan), np.ones(follows.shape)
        for step, groups in enumerate(study.steps):
            for group in groups:
                rows = np.flatnonzero(group.rows)
                advised, received = arms[group.stage, rows], group.codes[group.study.treatment]
                agrees = True if group.stratum is None else advised == received
                follows[step, rows] = agrees & group.study.recorded
                predicted[step, rows] = fits.q[name][step, advised, rows]
                shares[step, rows] = group.received(group.shares)
        # What was observed is followed for certain; only staying is left to chance.
        certain = np.ones(follows.shape)
        # Inverse weighting is not indifferent to a shift, so the outcome gets its own zero back.
        shift = people.outcome.sign * people.outcome.offset
        return Course(
            follows=follows,
            known=certain if name == OBSERVED else fits.known,
            fitted=fits.staying * (certain if name == OBSERVED else fits.fitted),
            floor=lowest_probability(len(people.y)),
            usual=None if name == OBSERVED else np.where(fits.fitted < 1, shares, 1),
            predicted=predicted + shift,
            outcome=people.y + shift,
            sampling=people.weights,
        )

    @cached_property
    def _unsupported(self) -> Mask:
        return unsupported_arms(self.task, self.fits)

    def _bounded(self, name: str, arms: Indices, course: Course) -> Estimate:
        """The estimate, with Manski's bounds if it rests on unsupported arms."""
        estimate, study = (aipw if name == OBSERVED else self.estimator)(course), self.task.study
        advised = arms[[groups[0].stage for groups in study.steps]]
        guessed = np.take_along_axis(self._unsupported, advised[:, None], axis=1)[:, 0]
        if name == OBSERVED:  # An outcome that was seen is no guess, however rare its arm.
            guessed &= ~study.people.recorded
        if not guessed.any():
            return estimate
        limits = outcome_range(course.outcome, study.people.outcome, loses_a_group(self.task.plan))
        ends = manski_bounds(course, guessed, limits)
        # Rules that share such an arm may part later, so each rule's unknown outcomes are its own.
        own = np.array(list(self.fits.q)) == name
        return attrs.evolve(estimate, extremes=np.outer(ends - estimate.value, own))

    @cached_property
    def _cost_table(self) -> Stack:
        """(steps, arms, rows), with a last arm that is no arm."""
        steps, width, rows = self.fits.q[OBSERVED].shape
        table = np.zeros((steps, width + 1, rows))
        for step, groups in enumerate(self.task.study.steps):
            for group in groups:
                cost = self.task.plan.groups[group].cost
                table[step][np.ix_(group.codes, group.rows)] = cost[:, None]
        return table

    def _costs(self, arms: Indices, course: Course) -> list[tuple[Vector, Vector]]:
        """By step, what the rule's arm costs, and the weight of those who followed until then."""
        rows = np.arange(arms.shape[1])
        before = [np.ones(len(rows)), *course.weights[:-1]]
        return [
            (self._cost_table[step, arms[groups[0].stage], rows], before[step])
            for step, groups in enumerate(self.task.study.steps)
        ]

    def _spent(self, arms: Indices, course: Course) -> Vector:
        return np.sum([cost * weights for cost, weights in self._costs(arms, course)], axis=0)

    def _corrected(self, value: RuleValue, rivals: Mapping[str, RuleValue]) -> RuleValue:
        """With the variance that comes of each fold training the others' rules (`instability`)."""
        people, folds = self.task.study.people, self.task.plan.folds.of
        shares = people.weights / people.weights.sum()
        courses = [self.course(LEARNED, layer) for layer in self.fits.arms]
        outcomes: Matrix = np.array([scores(course) for course in courses])
        costs = np.array([self._spent(*each) for each in zip(self.fits.arms, courses, strict=True)])
        theirs = np.array([scores(rival.course) for rival in rivals.values()])
        gains = [
            mean_of(outcomes[0] - costs[0] - score + self._spent(rival.arms, rival.course), shares)
            for score, rival in zip(theirs, rivals.values(), strict=True)
        ]
        lead = lead_over(((gain.value, gain.errors) for gain in gains), people.units)
        unseen = unseen_variance(theirs.T, shares) if rivals else 0.0
        gross, net = (
            attrs.evolve(
                estimate, shifts=fold_shifts(shares * parts, folds), unseen=unseen, lead=lead
            )
            for estimate, parts in ((value.gross, outcomes), (value.net, outcomes - costs))
        )
        return attrs.evolve(value, gross=gross, net=net)

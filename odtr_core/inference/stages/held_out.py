"""Repeat the whole backward pass without each fold, and apply all that it fits to that fold.

A later stage's rule enters the outcome that an earlier stage learns from. Had it seen the fold,
so would the earlier rule. So no fit at all is shared between the folds' passes.
"""

from collections.abc import Mapping
from typing import Self

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Stack
from odtr_core.data.stages.groups import Group
from odtr_core.data.stages.messages import SilentNotes, add_unless_alike
from odtr_core.data.stages.study import SequentialStudy
from odtr_core.errors import Notes
from odtr_core.inference.units import Units
from odtr_core.learning.stages.backward import GroupFit, combine_stages, learn_backwards
from odtr_core.learning.stages.plan import SequentialPlan
from odtr_core.learning.stages.rule import SequentialRule, StageAdvice
from odtr_core.learning.stages.training import TrainingSet
from odtr_core.learning.stages.unsettled import advice_without_each_fold
from odtr_core.workers.pool import Workers

LEARNED, OBSERVED = "learned", "observed"


@attrs.frozen(kw_only=True, eq=False)
class Task:
    """What every fold's job shares.

    Attributes:
        fixed: by name, the code of each rule's arm (stages, rows).
        learns: whether the learned rule is to be valued too.
        layered: whether its advice is wanted without each further fold as well.
        regresses: whether the estimator needs the outcome's regressions.
        keeps_rules: whether each fold's rules are wanted, as a simulation needs them.
    """

    study: SequentialStudy
    plan: SequentialPlan
    fixed: Mapping[str, Indices]
    learns: bool
    layered: bool
    regresses: bool
    keeps_rules: bool = False


@attrs.define(kw_only=True, eq=False)
class HeldOutFits:
    """For each row, from fits that never saw its fold. The rows are on every array's last axis.

    Attributes:
        arms: the learned rule's (layers, stages, rows), in the layers of `HeldOutRules`.
        blips: the learned rule's (stages, arms, rows).
        known, fitted: the probability of the arm received, as two factors (steps, rows).
        propensity: that of each arm, not bounded (steps, arms, rows).
        staying: the probability of being seen again (steps, rows).
        q: by rule, the mean outcome under each arm now and that rule later (steps, arms, rows).
        rules: those learned without each fold, if the task keeps them.
        units: those of the single-stage evaluation, if that made these fits.
    """

    arms: Indices
    blips: Stack
    known: Matrix
    fitted: Matrix
    propensity: Stack
    staying: Matrix
    q: dict[str, Stack]
    rules: list[SequentialRule] = attrs.Factory(list)
    units: Units | None = None

    @classmethod
    def blank(cls, task: Task) -> Self:
        study, layers = task.study, 1 + task.plan.folds.count * task.layered
        stages, steps, rows = len(study.design), len(study.steps), len(study.table)
        width = max(len(stage.labels) for stage in study.design)
        names = [*[LEARNED] * task.learns, OBSERVED, *task.fixed]
        return cls(
            arms=np.full((layers, stages, rows), -1),
            blips=np.full((stages, width, rows), np.nan),
            known=np.ones((steps, rows)),
            fitted=np.ones((steps, rows)),
            propensity=np.ones((steps, width, rows)),
            staying=np.ones((steps, rows)),
            q={name: np.full((steps, width, rows), np.nan) for name in names},
        )

    def arrays(self) -> list[np.ndarray]:
        chances = self.known, self.fitted, self.propensity, self.staying
        return [self.arms, self.blips, *chances, *self.q.values()]


def cross_validate(task: Task, workers: Workers, notes: Notes) -> HeldOutFits:
    folds, whole = task.plan.folds, HeldOutFits.blank(task)
    jobs = [_FoldJob(fold) for fold in range(folds.count)]
    done = workers.map(jobs, task, "Repeating without each fold", notes=notes)
    for job, (parts, rules, warnings) in zip(jobs, done, strict=True):
        for array, part in zip(whole.arrays(), parts, strict=True):
            array[..., folds.of == job.fold] = part
        whole.rules += rules
        for message in warnings:
            add_unless_alike(notes, message)
    return whole


@attrs.frozen
class _FoldJob:
    fold: int

    def __call__(self, task: Task) -> tuple[list[np.ndarray], list[SequentialRule], list[str]]:
        """The fold's part of each array, its rules if they are kept, and the warnings."""
        study, held_out, fits = task.study, task.plan.folds.of == self.fold, HeldOutFits.blank(task)
        training = TrainingSet(
            study=study,
            plan=task.plan,
            rows=~held_out,
            workers=Workers(1),
            notes=SilentNotes(),
            kept_depth=int(task.layered),
        )
        rules = {OBSERVED: study.follow_up.arms, **task.fixed}
        if task.learns:
            learned = learn_backwards(training)
            _apply(training, learned, fits, held_out)
            fits.rules = [combine_stages(training, learned, {})] if task.keeps_rules else []
            rules[LEARNED] = fits.arms[0]
        _fit_chances(training, fits)
        for name, arms in rules.items():
            _regress_backwards(training, arms, fits.q[name], name == OBSERVED, task.regresses)
        return [array[..., held_out] for array in fits.arrays()], fits.rules, list(training.notes)


def _apply(
    training: TrainingSet, learned: Mapping[Group, GroupFit], fits: HeldOutFits, held_out: Mask
) -> None:
    """Enter the advice for every row; and for the held-out rows, its further layers."""
    design = training.study.design
    advice = [StageAdvice.blank(len(held_out), stage) for stage in design]
    deciding = {group: fit for group, fit in learned.items() if group.stratum is not None}
    for group, fit in deciding.items():
        advice[group.stage].fill(group.rows, group.codes, fit.advice)
    for stage, each in enumerate(advice):
        fits.arms[:, stage] = each.arms
        fits.blips[stage, : each.blips.shape[1]] = each.blips.T
    for group, fit in deciding.items():
        if len(fits.arms) > 1 and (rows := group.rows & held_out).any():
            for fold, other in advice_without_each_fold(training, group, fit, rows[group.rows]):
                fits.arms[1 + fold, group.stage, rows] = group.codes[other.probabilities.argmax(1)]


def _fit_chances(training: TrainingSet, fits: HeldOutFits) -> None:
    for step, groups in enumerate(training.study.steps):
        for group in groups:
            factor = fits.fitted if training.fits_propensity(group) else fits.known
            factor[step, group.rows] = training.chance_of_arm(group)
            fits.staying[step, group.rows] = training.chance_of_staying(group)
            if group.stratum is not None:
                own = np.ix_(group.codes, group.rows)
                fits.propensity[step][own] = training.propensity(group).T


def _regress_backwards(
    training: TrainingSet, arms: Indices, q: Stack, as_received: bool, regresses: bool
) -> None:
    """Fill `q`. Each step regresses the next step's prediction under the rule's arm."""
    study = training.study
    later = np.where(training.rows, study.people.y, np.nan)
    overall = np.nanmean(later)
    for step, groups in reversed(list(enumerate(study.steps))):
        for group in groups:
            if not group.loses_people and (as_received or group.study.n_arms == 1):
                continue  # Everyone here follows the rule, and stays.
            rows = np.flatnonzero(group.rows)
            expected = training.expected(group, later[rows]).T if regresses else overall
            columns = np.arange(q.shape[1]) if group.stratum is None else group.codes
            q[step][np.ix_(columns, rows)] = expected
            predicted = q[step, arms[group.stage, rows], rows]
            later[rows] = np.where(training.rows[rows], predicted, np.nan)

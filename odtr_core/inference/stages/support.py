"""Bound a rule's value where it gives an arm that people with that history all but never had."""

import attrs
import numpy as np

from odtr_core.arrays import Mask, Vector
from odtr_core.data.checks.overlap import find_groups
from odtr_core.inference.stages.estimators import Course, aipw
from odtr_core.inference.stages.held_out import HeldOutFits, Task
from odtr_core.learning.nuisances.positivity import check_positivity


def unsupported_arms(task: Task, fits: HeldOutFits) -> Mask:
    """By step, arm and row. Each group is judged as a study of one stage is."""
    unsupported = np.zeros(fits.propensity.shape, dtype=bool)
    for step, groups in enumerate(task.study.steps):
        for group in groups:
            study, plan = group.study, task.plan.groups[group].nuisances
            if study.n_arms == 1 or not (plan.fits_propensity or plan.known_propensity is not None):
                continue
            at, everyone = np.ix_(group.codes, group.rows), np.ones(len(study.y), dtype=bool)
            chances = fits.propensity[step][at].T
            never_given = find_groups(study, everyone) if plan.fits_propensity else ()
            positivity = check_positivity(chances, study, plan.fits_propensity, never_given)
            unsupported[step][at] = positivity.unsupported(chances, study.X).T
    return unsupported


def manski_bounds(course: Course, unsupported: Mask, limits: tuple[float, float]) -> Vector:
    """The AIPW estimate, were the unsupported outcomes at the bottom and the top of the range.

    `unsupported` is the rule's arm, by step and row. Whoever followed the rule up to their first
    such step stands for all who would have, as their weight says.
    """
    is_unknown = np.logical_or.accumulate(unsupported, axis=0)
    bounded = (
        attrs.evolve(
            course,
            predicted=np.where(is_unknown, limit, course.predicted),
            outcome=np.where(is_unknown[-1], limit, course.outcome),
        )
        for limit in limits
    )
    return np.array([aipw(each).value for each in bounded])

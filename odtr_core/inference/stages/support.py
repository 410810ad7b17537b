"""Bound a rule's value where it gives an arm under which such people have next to no outcomes."""

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.data.stages.groups import Group
from odtr_core.inference.stages.estimators import Course, aipw
from odtr_core.inference.stages.held_out import HeldOutFits, Task
from odtr_core.learning.nuisances.positivity import Positivity, check_positivity
from odtr_core.learning.stages.plan import SequentialPlan


def positivity_of(group: Group, plan: SequentialPlan, chances: Matrix) -> Positivity:
    """Each group is judged as a study of one stage is."""
    nuisances = plan.groups[group].nuisances
    return check_positivity(chances, group.study, nuisances.fits_propensity, nuisances.groups or ())


def chances_in(group: Group, step: int, fits: HeldOutFits) -> Matrix:
    """The held-out propensity of the group's own rows and arms."""
    return fits.propensity[step][np.ix_(group.codes, group.rows)].T


def unsupported_arms(task: Task, fits: HeldOutFits) -> Mask:
    """By step, arm and row. Where nothing is decided, drop-out leaves every arm unsupported."""
    unsupported = np.zeros(fits.propensity.shape, dtype=bool)
    for step, groups in enumerate(task.study.steps):
        for group in groups:
            chances = chances_in(group, step, fits)
            found = positivity_of(group, task.plan, chances).unsupported(chances, group.study.X)
            arms = np.arange(len(unsupported[step])) if group.stratum is None else group.codes
            unsupported[step][np.ix_(arms, group.rows)] = found.T
    return unsupported


def loses_a_group(plan: SequentialPlan) -> bool:
    found = (group for each in plan.groups.values() for group in each.nuisances.groups or ())
    return any(group.cause == "not_followed" for group in found)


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

"""Where an arm was all but never given, so that the data cannot show what it does."""

from collections.abc import Iterator

import attrs
import numpy as np
import scipy

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.data.checks.overlap_groups import Group, without_groups
from odtr_core.data.study import Study
from odtr_core.errors import counted
from odtr_core.learning.nuisances.propensity import POOR_OVERLAP, propensity_bounds

_NO_CHANCE = 10  # If so many recipients are expected in a group, that there are none is no chance.
_LEVEL = 0.05


@attrs.frozen(kw_only=True, eq=False)
class Positivity:
    """Attributes, by arm but for the last:

    rare: the propensity at which it counts as rarely given.
    poor: whether it is so for over 1% of the rows.
    least: below this propensity, it was all but never given. 0 if there are no such rows.
    groups: those that never received some arm, whatever the propensity says.
    """

    rare: Vector
    poor: Mask
    least: Vector
    groups: tuple[Group, ...]

    def unsupported(self, propensity: Matrix, X: Matrix) -> Mask:
        """By row and arm. A row's most likely arm is always supported."""
        in_group = without_groups(np.ones(propensity.shape), self.groups, X) == 0
        return in_group | (propensity < np.minimum(self.least, propensity.max(axis=1)[:, None]))


def check_positivity(
    propensity: Matrix, study: Study, is_fitted: bool, groups: tuple[Group, ...]
) -> Positivity:
    """`propensity` is unbounded and, if it was fitted, held out."""
    # An arm that is small for everyone is not thereby rare.
    rare, bounds = np.minimum(POOR_OVERLAP, propensity.mean(axis=0) / 3), propensity_bounds(study)
    poor, least = np.zeros(study.n_arms, dtype=bool), np.zeros(study.n_arms)
    for arm, chances in enumerate(propensity.T):
        # Known chances say how many recipients to expect, without the luck of the draw.
        received = 1.0 * (study.treatment == arm) if is_fitted else chances
        poor[arm] = _is_poor(chances <= rare[arm], received, rare[arm], is_fitted)
        if poor[arm]:
            least[arm] = min(_end_of_support(chances, received, bounds[arm]), rare[arm])
    # Where an arm tails off steeply, chance leaves gaps that look like such groups.
    expected = np.where(propensity < least, 0, propensity)
    groups = tuple(
        group
        for group in groups
        if not poor[group.arm] or expected[group.holds(study.X), group.arm].sum() > _NO_CHANCE
    )
    return Positivity(rare=rare, poor=poor, least=least, groups=groups)


def _is_poor(said_rare: Mask, received: Vector, rare: float, is_fitted: bool) -> bool:
    """A fitted propensity can overshoot, so the arms that those rows received must bear it out."""
    if (count := int(said_rare.sum())) <= len(said_rare) / 100:
        return False
    chance = scipy.special.bdtr(int(received[said_rare].sum()), count, 2 * rare)
    return not is_fitted or bool(chance < _LEVEL)


def _end_of_support(chances: Vector, received: Vector, bound: float) -> float:
    """The propensity below which the arm was in fact given less often than `bound`, or 0.

    That is where the isotonic regression of the arm on its propensity crosses the bound. Rows that
    fall short of it by less than one recipient are too few to tell.
    """
    levels, level_of = np.unique(chances, return_inverse=True)
    shortfall = np.cumsum(np.bincount(level_of, bound - received))
    last = int(shortfall.argmax())
    return float(levels[last : last + 2].mean()) if shortfall[last] >= 1 else 0.0


def positivity_warnings(
    positivity: Positivity, propensity: Matrix, study: Study, is_fitted: bool
) -> Iterator[str]:
    total, bounds = len(propensity), propensity_bounds(study)
    if is_fitted and (count := int((propensity <= bounds).any(axis=1).sum())):
        yield (
            f"The fitted propensity was bounded at {bounds.max():.2g} in {counted(count, 'row')} "
            f"of {total:,}. For them, estimates lean on the outcome model."
        )
    if (poor := positivity.poor).any():
        count = int((propensity <= positivity.rare)[:, poor].any(axis=1).sum())
        remedy = (
            "min_propensity sets where a rule may advise it; or study a narrower population."
            if is_fitted
            else "A rule may still advise it, as new people's propensity is not known. To prevent "
            "that, let the propensity be fitted and set min_propensity, or leave those rows out."
        )
        yield (
            f"Poor overlap: in {counted(count, 'row')} of {total:,}, some arm has a propensity of "
            f"{positivity.rare[poor].max():.2g} or less. The data say little of that arm for "
            f"them. {remedy}"
        )

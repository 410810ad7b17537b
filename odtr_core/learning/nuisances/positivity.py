"""Where the data cannot show what an arm does: it was all but never given, or followed up."""

from collections.abc import Iterator

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.data.checks.overlap import rows_per_unit
from odtr_core.data.checks.overlap_groups import Group, in_groups, not_followed
from odtr_core.data.study import Study
from odtr_core.errors import counted
from odtr_core.learning.nuisances.propensity import propensity_bounds
from odtr_core.learning.nuisances.rarity import chance_of_so_few, end_of_support, rare_chance

UNDESCRIBED = 0.1  # So many of the rows below a limit may lie just outside the groups for it.
_NO_CHANCE = 10  # If so many recipients are expected in a group, that there are none is no chance.
_LEVEL = 0.05


@attrs.frozen(kw_only=True, eq=False)
class Positivity:
    """Attributes, by arm but for the last:

    rare: the propensity at which it counts as rarely given.
    poor: whether it is so for over 1% of the rows.
    least: below this propensity, it was all but never given. 0 if there are no such rows.
    groups: those with next to no outcomes under some arm, whatever the propensity says.
    """

    rare: Vector
    poor: Mask
    least: Vector
    groups: tuple[Group, ...]

    def unsupported(self, propensity: Matrix, X: Matrix) -> Mask:
        """By row and arm."""
        return in_groups(self.groups, X, len(self.least)) | (propensity < self.least)

    def undescribed(self, propensity: Matrix, X: Matrix) -> Mask:
        """By row and arm, those below the limit, for each arm whose groups miss many of them."""
        is_below = propensity < self.least
        missed = is_below & ~in_groups(self.groups, X, len(self.least))
        return is_below & (missed.sum(axis=0) > UNDESCRIBED * is_below.sum(axis=0))

    def not_followed(self, X: Matrix) -> Mask:
        """By row and arm, where even those who received it have no outcome."""
        return not_followed(self.groups, X, len(self.least))


def check_positivity(
    propensity: Matrix, study: Study, is_fitted: bool, groups: tuple[Group, ...] = ()
) -> Positivity:
    """`propensity` is unbounded and, if it was fitted, held out."""
    rare, bounds = rare_chance(propensity.mean(axis=0)), propensity_bounds(study)
    poor, least = np.zeros(study.n_arms, dtype=bool), np.zeros(study.n_arms)
    for arm, chances in enumerate(propensity.T):
        # Known chances say how many recipients to expect, without the luck of the draw.
        received = 1.0 * (study.treatment == arm) if is_fitted else chances
        said_rare = chances <= rare[arm]
        poor[arm] = said_rare.mean() > 0.01
        # A fitted propensity can overshoot, so the arms that those rows received must bear it out.
        if poor[arm] and is_fitted:
            per_unit = rows_per_unit(said_rare, received, study.clusters)
            poor[arm] = chance_of_so_few(received[said_rare], 2 * rare[arm], per_unit) < _LEVEL
        if poor[arm]:
            least[arm] = min(end_of_support(chances, received, bounds[arm]), rare[arm])

    def adds_to_the_limit(group: Group) -> bool:
        if group.cause == "not_followed" or not (is_fitted and poor[group.arm]):
            return True
        if group.cause == "rarely_given":  # The fitted propensity traces that trend already.
            return not least[group.arm]
        inside, chances = group.holds(study.X), propensity[:, group.arm]
        is_below = chances < least[group.arm]
        if (is_below & ~inside).sum() <= UNDESCRIBED * is_below.sum():  # It is the whole cause.
            return True
        # Where an arm tails off steeply, chance leaves gaps that look like such groups.
        return bool(chances[inside & ~is_below].sum() > _NO_CHANCE)

    kept = tuple(filter(adds_to_the_limit, groups))
    return Positivity(rare=rare, poor=poor, least=least, groups=kept)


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
            else "A rule may still advise it where the covariates do not tell who they are, as new "
            "people's propensity is not known. To prevent that, leave those rows out."
        )
        yield (
            f"Poor overlap: in {counted(count, 'row')} of {total:,}, some arm has a propensity of "
            f"{positivity.rare[poor].max():.2g} or less. The data say little of that arm for "
            f"them. {remedy}"
        )
    for arm, label in enumerate(study.arms.labels):
        own = [g for g in positivity.groups if g.arm == arm and g.cause == "not_followed"]
        if own:
            yield (
                f'No follow-up: the study has next to no outcomes under "{label}" '
                f"{', or '.join(group.in_words(study.encoding) for group in own)}. The data cannot "
                "show what it would do for such people."
            )

"""The fits of one training set, group by group. No fit here sees a row outside it."""

from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.data.checks import overlap_groups
from odtr_core.data.folds import FoldPlan, Folds
from odtr_core.data.outcomes.interface import Nuisance, lowest_probability
from odtr_core.data.outcomes.measured import Missingness, OutcomeRegression
from odtr_core.data.stages.groups import Group
from odtr_core.data.stages.messages import NotesAbout, errors_about
from odtr_core.data.stages.study import SequentialStudy
from odtr_core.data.study import Study
from odtr_core.errors import Notes
from odtr_core.learning.nuisances.follow_up import recalibrated
from odtr_core.learning.nuisances.propensity import Propensity, bounded
from odtr_core.learning.nuisances.stacking import Stacker
from odtr_core.learning.repeats import learn_with_repeats
from odtr_core.learning.stages.plan import SequentialPlan
from odtr_core.learning.superlearner import SuperLearnerFit
from odtr_core.workers.pool import Workers
from odtr_core.workers.store import FitCache

FEWEST_FOLDS = 3  # What the nested fits of one rule need.
FEWEST_IN_AN_ARM = 5


def can_be_split(group: Group, folds: Folds, training: Mask) -> bool:
    """Whether each arm has outcomes enough to be cross-validated. `training` is over all people."""
    study, usable = group.study, training[group.rows] & group.study.recorded
    by_arm = [folds.of[group.rows][usable & (study.treatment == a)] for a in range(study.n_arms)]
    return all(len(of) >= FEWEST_IN_AN_ARM and len(np.unique(of)) >= FEWEST_FOLDS for of in by_arm)


@attrs.define(kw_only=True, eq=False)
class TrainingSet:
    """Each method takes and gives values for all of a group's rows, but fits only on `rows`.

    The folds that `rows` fall into are the folds within it. Where a group is too small for them,
    or has no covariates, means take the place of regressions.

    Attributes:
        kept_depth: 1 keeps the models that leave out one of those folds, too.
    """

    study: SequentialStudy
    plan: SequentialPlan
    rows: Mask
    workers: Workers
    notes: Notes
    kept_depth: int = 0
    # A fit is named by the folds that it leaves out, so each outcome needs a cache of its own.
    _caches: dict[Group, dict[bytes, tuple[Study, FitCache]]] = attrs.field(factory=dict)
    _unsupported: dict[Group, tuple[overlap_groups.Group, ...]] = attrs.field(factory=dict)
    _predicted: dict[Any, Matrix] = attrs.field(factory=dict)

    @property
    def floor(self) -> float:
        """The least that a fitted probability counts for."""
        return lowest_probability(len(self.rows))

    def learn(self, group: Group, outcome: Vector, nested: bool = False) -> SuperLearnerFit | None:
        """The single-stage SuperLearner of this outcome, or None if the rule must be constant."""
        plan, inside = self.plan.groups[group].ensemble, self.rows[group.rows]
        if plan is None:
            return None
        notes = NotesAbout(group.title, self.notes)
        if not can_be_split(group, self.plan.folds, self.rows):
            notes.add(
                "Without one fold, an arm has too few outcomes to tailor by. The rule that is "
                "valued on that fold gives one arm to all these people."
            )
            return None
        if np.nanmax(outcome[inside]) == np.nanmin(outcome[inside]):
            notes.add("The outcome does not vary among these people, so no arm is better.")
            return None
        further = (f for f in self.plan.further_folds if can_be_split(group, f, self.rows))
        splits = (self.folds(group, each) for each in (self.plan.folds, *further))
        first, *others = (FoldPlan(folds.count, FEWEST_FOLDS, folds) for folds in splits)
        known = plan.nuisances.known_propensity
        plan = attrs.evolve(
            plan,
            folds=first,
            further_folds=tuple(others),
            nuisances=attrs.evolve(
                plan.nuisances,
                known_propensity=None if known is None else known[inside],
                groups=self.unsupported(group),
            ),
        )
        study, cache = self._cache(group, outcome)
        with errors_about(group.title):
            return learn_with_repeats(study, plan, cache, nested)

    def unsupported(self, group: Group) -> tuple[overlap_groups.Group, ...]:
        """Those among the group with no final outcomes under some arm, by these rows alone."""
        if group not in self._unsupported:
            nuisances = self.plan.groups[group].nuisances
            if not self.rows.all():
                nuisances = attrs.evolve(nuisances, groups=None)
            final = attrs.evolve(group.study, y=self.study.people.y[group.rows])
            self._unsupported[group] = nuisances.unsupported_groups(final, self.rows[group.rows])
        return self._unsupported[group]

    def folds(self, group: Group, among: Folds | None = None) -> Folds:
        """Those of the group's training rows. Their labels are their numbers among all folds."""
        whole = among or self.plan.folds
        labels, of = np.unique(whole.of[group.rows & self.rows], return_inverse=True)
        return Folds(of, tuple(labels.tolist()))

    def expected(self, group: Group, outcome: Vector) -> Matrix:
        """The regression of `outcome` on the history, under each arm (rows, arms)."""
        if self._regresses(group):
            return self._stacked(group, OutcomeRegression(), outcome)
        return np.tile(self.arm_means(group, outcome), (len(outcome), 1))

    def arm_means(self, group: Group, outcome: Vector, without_fold: int = -1) -> Vector:
        """Weighted by the inverse probabilities. An arm without outcomes gets the mean of all."""
        study, inside = group.study, (self.rows & (self.plan.folds.of != without_fold))[group.rows]
        if not (counted := inside & ~np.isnan(outcome)).any():
            return np.full(study.n_arms, np.nanmean(self.study.people.y[self.rows]))
        chance = self.chance_of_arm(group) * np.maximum(self.chance_of_staying(group), self.floor)
        weights, arms = (study.weights / chance)[counted], study.treatment[counted]
        totals = np.bincount(arms, weights, study.n_arms)
        sums = np.bincount(arms, weights * outcome[counted], study.n_arms)
        overall = np.full(study.n_arms, sums.sum() / totals.sum())
        return np.divide(sums, totals, out=overall, where=totals > 0)

    def fits_propensity(self, group: Group) -> bool:
        return self.plan.groups[group].nuisances.fits_propensity and self._regresses(group)

    def propensity(self, group: Group) -> Matrix:
        """The probability of each arm, given the history. It is not bounded."""
        if self.fits_propensity(group):
            return self._stacked(group, Propensity())
        known = self.plan.groups[group].nuisances.known_propensity
        return group.shares if known is None else known

    def chance_of_arm(self, group: Group) -> Vector:
        """The probability of the arm received, bounded if it was fitted."""
        chances, is_fitted = self.propensity(group), self.fits_propensity(group)
        return group.received(bounded(chances, group.study) if is_fitted else chances)

    def chance_of_staying(self, group: Group) -> Vector:
        """The probability of being seen again, given the history and the arm received."""
        study, inside = group.study, self.rows[group.rows]
        if group.loses_people and self._regresses(group):
            lost = self.unsupported(group)
            chances = self._stacked(group, Missingness())
            chances = recalibrated(Missingness(), chances, study, lost, inside)
            return np.clip(group.received(chances), 0, 1)
        totals, stayed = (
            np.bincount(study.treatment, study.weights * rows, study.n_arms)
            for rows in (inside, inside & study.recorded)
        )
        # A share of 0 would give its arm's held-out stayers the largest weight there is.
        overall = np.full(study.n_arms, np.average(study.recorded, weights=study.weights))
        return np.divide(stayed, totals, out=overall, where=stayed > 0)[study.treatment]

    def _regresses(self, group: Group) -> bool:
        return group.has_covariates and can_be_split(group, self.plan.folds, self.rows)

    def _stacked(self, group: Group, nuisance: Nuisance, outcome: Vector | None = None) -> Matrix:
        """Without an `outcome` the nuisance needs none, so the fits of any will serve."""
        key = group, nuisance, None if outcome is None else self._name(group, outcome)
        if key not in self._predicted:
            earlier = next(iter(self._caches.get(group, {}).values()), None)
            study, cache = (
                earlier
                if earlier and outcome is None
                else self._cache(group, group.study.y if outcome is None else outcome)
            )
            store = cache.store(study, self.folds(group), self.plan.seed)
            library = self.plan.groups[group].nuisances.libraries[nuisance]
            stacker = Stacker(store, nuisance, library, depth=0, cross_fit=True)
            whole, inside = group.study, self.rows[group.rows]
            X = whole.features(np.ones_like(inside), whole.encoding.columns(None), training=inside)
            with errors_about(group.title):
                store.run(stacker.jobs(), "Fitting nuisances")
                stacker.report()
                self._predicted[key] = stacker.model().predict(X)
        return self._predicted[key]

    def _name(self, group: Group, outcome: Vector) -> bytes:
        return outcome[self.rows[group.rows] & group.study.recorded].tobytes()

    def _cache(self, group: Group, outcome: Vector) -> tuple[Study, FitCache]:
        """The group's training rows as a study of this outcome, and where its fits are kept."""
        caches, name = self._caches.setdefault(group, {}), self._name(group, outcome)
        if name not in caches:
            whole, inside = group.study, self.rows[group.rows]
            clusters, known = whole.clusters, whole.known_propensity
            study = attrs.evolve(
                whole,
                used=whole.used[inside],
                X=whole.X[inside],
                treatment=whole.treatment[inside],
                y=outcome[inside],
                weights=whole.weights[inside],
                clusters=None
                if clusters is None
                else np.unique(clusters[inside], return_inverse=True)[1],
                known_propensity=None if known is None else known[inside],
            )
            notes = NotesAbout(group.title, self.notes)
            caches[name] = study, FitCache(self.workers, notes, self.kept_depth)
        return caches[name]

"""All the nuisances of a study, for each training set and for the rows that it leaves out."""

import hashlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.components.learner import Regression
from odtr_core.components.stacked_model import StackedModel
from odtr_core.components.weighing import HeldOut
from odtr_core.data.checks.overlap import find_groups
from odtr_core.data.checks.overlap_groups import Group, without_groups
from odtr_core.data.folds import NOTHING, Folds, LeftOut
from odtr_core.data.outcomes.interface import (
    CurvePoint,
    Nuisance,
    Predicted,
    TrainTest,
    lowest_probability,
)
from odtr_core.data.study import Study
from odtr_core.errors import counted
from odtr_core.learning.nuisances.doubts import doubts
from odtr_core.learning.nuisances.follow_up import recalibrated
from odtr_core.learning.nuisances.positivity import (
    Positivity,
    check_positivity,
    positivity_warnings,
)
from odtr_core.learning.nuisances.propensity import Propensity, arm_shares, bounded
from odtr_core.learning.nuisances.stacking import Stacker
from odtr_core.learning.nuisances.unsupported import described, find_unsupported
from odtr_core.workers.store import FitStore


@attrs.frozen(kw_only=True, eq=False)
class NuisancePlan:
    """Where each nuisance comes from: learners to stack, or else a known (rows, arms) matrix.

    With neither for the propensity, it is the arm shares.

    Attributes:
        barred_arms: those that a rule may not advise in a group that has no outcomes under them.
        finds_groups: whether each training set finds its own groups that never received an arm.
        describes_limit: whether groups are to stand for a small propensity, since new people will
            lack it or some covariates that it needs.
        groups: the unsupported groups, if a stage has found them by the final outcome.
        positivity: that of the first split, in any further one.
        is_checked: whether doubts about the fitted nuisances are warned of.
    """

    libraries: Mapping[Nuisance, tuple[Regression, ...]]
    known_outcome: Matrix | None = None
    known_propensity: Matrix | None = None
    cross_fit: bool = True
    barred_arms: Sequence[int] = ()
    finds_groups: bool = False
    describes_limit: bool = False
    groups: tuple[Group, ...] | None = None
    positivity: Positivity | None = None
    is_checked: bool = True

    @property
    def learners(self) -> tuple[Regression, ...]:
        return tuple(chain.from_iterable(self.libraries.values()))

    @property
    def fits_propensity(self) -> bool:
        return Propensity() in self.libraries

    @property
    def propensity_varies(self) -> bool:
        known = self.known_propensity
        return self.fits_propensity or (known is not None and bool(np.ptp(known, axis=0).any()))

    def unsupported_groups(self, study: Study, rows: Mask) -> tuple[Group, ...]:
        if self.groups is not None:
            return self.groups
        return find_unsupported(study, rows, self.propensity_varies and not self.fits_propensity)

    @property
    def identity(self) -> Hashable:
        """Equal for plans that give the same estimates, so that candidates' fits are shared."""
        learners = (
            (nuisance, tuple(learner.identity for learner in library))
            for nuisance, library in self.libraries.items()
        )
        known = (
            None if matrix is None else hashlib.sha256(matrix.tobytes()).digest()
            for matrix in (self.known_outcome, self.known_propensity)
        )
        return *learners, *known, self.cross_fit


@attrs.frozen(kw_only=True, eq=False)
class Estimates:
    """All that every row's score is made of. `HeldOut` and `Completed` describe the fields.

    Weights use the bounded propensity. Whether an arm is realistic goes by the unbounded one, as
    it does for a new person. That one is 0 wherever a group bars the arm.
    """

    q: Matrix
    propensity: Matrix
    unbounded_propensity: Matrix
    outcome: Vector
    outcome_weights: Vector
    bounded: Mask

    def of_rows(self, study: Study, folds: Folds, rows: Mask) -> HeldOut:
        y, recorded = self.outcome[rows], study.recorded[rows]
        return HeldOut(
            treatment=study.treatment[rows],
            outcome=np.where(recorded, y, y[recorded][0]),
            outcome_weights=self.outcome_weights[rows],
            propensity=self.propensity[rows],
            q=self.q[rows],
            weights=study.weights[rows],
            folds=folds.of[rows],
            clusters=None if study.clusters is None else study.clusters[rows],
            unbounded_propensity=self.unbounded_propensity[rows],
            limits=study.outcome.limits if study.outcome.is_transformed else None,
        )


@attrs.frozen(eq=False, slots=False)
class Nuisances:
    """The fitted nuisances of every training set that leaves out at most `depth` folds."""

    store: FitStore
    plan: NuisancePlan
    depth: int
    stackers: Mapping[Nuisance, Stacker]
    _found: dict[LeftOut, tuple[Group, ...]] = attrs.field(init=False, factory=dict)

    @property
    def study(self) -> Study:
        return self.store.split.study

    @property
    def folds(self) -> Folds:
        return self.store.split.folds

    @cached_property
    def estimates_without(self) -> dict[LeftOut, Estimates]:
        """By the folds left out: estimates for every row that use no outcome from those folds."""
        return {
            left_out: self._estimates(
                {nuisance: each.predict(left_out) for nuisance, each in self.stackers.items()},
                self._splits(left_out),
                left_out,
            )
            for left_out in self.folds.subsets(self.depth)
        }

    @cached_property
    def positivity(self) -> Positivity:
        """From the covariates, the arms, and who was followed up."""
        return self.plan.positivity or self._positivity(NOTHING)

    @cached_property
    def held_out_propensity(self) -> Matrix:
        """As fitted or given: neither bounded, nor set to 0 in any group."""
        if self.plan.known_propensity is not None:
            return self.plan.known_propensity
        if not self.plan.fits_propensity:
            return np.tile(
                arm_shares(self.study, ~self.folds.rows(NOTHING)), (len(self.study.y), 1)
            )
        propensity = np.empty((len(self.study.y), self.study.n_arms))
        for fold in range(self.folds.count):
            rows = self.folds.of == fold
            propensity[rows] = self.stackers[Propensity()].predict(frozenset([fold]))[rows]
        return propensity

    def with_repeats(self, others: Sequence["Nuisances"]) -> "Nuisances":
        """For models on all rows: their stacks' weights are averaged with those of other splits."""
        stackers = {
            nuisance: attrs.evolve(each, repeats=[other.stackers[nuisance] for other in others])
            for nuisance, each in self.stackers.items()
        }
        return attrs.evolve(self, stackers=stackers)

    def held_out_estimates(self, left_out: LeftOut) -> Estimates:
        """For each training row, the estimates made without its fold as well as `left_out`."""
        fields = attrs.asdict(self.estimates_without[left_out], recurse=False)
        merged = {name: np.empty_like(part) for name, part in fields.items()}
        for fold in range(self.folds.count):
            rows = self.folds.of == fold
            for name, part in attrs.asdict(
                self.estimates_without[left_out | {fold}], recurse=False
            ).items():
                merged[name][rows] = part[rows]
        return Estimates(**merged)

    def held_out(self, left_out: LeftOut = NOTHING) -> HeldOut:
        """The rows outside `left_out`, each with nuisances that never saw it."""
        training = ~self.folds.rows(left_out)
        return self.held_out_estimates(left_out).of_rows(self.study, self.folds, training)

    def in_sample(self) -> HeldOut:
        """Every row, as one fold, with nuisances that were fitted on it."""
        study, everyone = self.study, np.ones(len(self.study.y), dtype=bool)
        X = study.features(everyone, study.encoding.columns(None), training=everyone)
        predicted = {nuisance: each.model().predict(X) for nuisance, each in self.stackers.items()}
        estimates = self._estimates(predicted, [TrainTest(everyone, everyone)], NOTHING)
        rows = estimates.of_rows(study, self.folds, everyone)
        return attrs.evolve(rows, folds=np.zeros_like(rows.folds))

    def curve(self) -> Iterator[CurvePoint]:
        """The outcome over time, if it has a curve, from nuisances that never saw the row."""
        if not any(self.study.outcome.curve_words):
            return
        predicted: dict[Nuisance, Matrix] = {}
        for nuisance, stacker in self.stackers.items():
            for fold in range(self.folds.count):
                without, rows = stacker.predict(frozenset([fold])), self.folds.of == fold
                predicted.setdefault(nuisance, without)[rows] = without[rows]
        splits = self.folds.splits(NOTHING)
        followed = self._with_follow_up(predicted, splits, NOTHING)
        yield from self.study.outcome.curve(self.study, followed, splits)

    def q(self, left_out: LeftOut, only: Regression) -> Matrix:
        """Q for every row, from one learner in place of the stack. NaN if that learner failed."""
        if any(each.failure(only, left_out) for each in self._of_q()):
            return np.full_like(self.estimates_without[left_out].q, np.nan)
        predicted = {each.nuisance: each.predict(left_out, only) for each in self._of_q()}
        return self.study.outcome.q(self.study, predicted, self._splits(left_out))

    def q_model(self, left_out: LeftOut, only: Regression | None = None) -> StackedModel:
        """Q for new people, from the stack or from one learner."""
        models = {each.nuisance: each.model(only, left_out) for each in self._of_q()}
        return self.study.outcome.q_model(self.study, models, ~self.folds.rows(left_out))

    def propensity_model(self, left_out: LeftOut) -> StackedModel | Vector:
        """The propensity for new people: a model, or the same probabilities for everyone."""
        if self.plan.fits_propensity:
            return self.stackers[Propensity()].model(left_out=left_out)
        if self.plan.known_propensity is not None:
            return self.plan.known_propensity[0]
        return arm_shares(self.study, ~self.folds.rows(left_out))

    def barred_groups(self, left_out: LeftOut) -> tuple[Group, ...]:
        """The groups in which the rule of this training set may not advise some arm."""
        plan, groups = self.plan, self._groups(left_out)
        if plan.finds_groups:
            others = (group for group in groups if group.cause != "never_given")
            groups = *find_groups(self.study, ~self.folds.rows(left_out)), *others
        return tuple(group for group in groups if group.arm in plan.barred_arms)

    def _groups(self, left_out: LeftOut) -> tuple[Group, ...]:
        # Whether someone was censored hangs on their outcome, which a held-out row must not tell.
        if not (left_out and self.study.outcome.is_transformed):
            return self.positivity.groups
        if left_out not in self._found:
            self._found[left_out] = self._positivity(left_out).groups
        return self._found[left_out]

    def _with_follow_up(
        self, predicted: Predicted, splits: Sequence[TrainTest], left_out: LeftOut
    ) -> Predicted:
        among = self.study, self._groups(left_out), ~self.folds.rows(left_out), splits
        return {
            nuisance: each
            if nuisance.gives_q or nuisance == Propensity()
            else recalibrated(nuisance, each, *among)
            for nuisance, each in predicted.items()
        }

    def _positivity(self, left_out: LeftOut) -> Positivity:
        plan, study = self.plan, self.study
        groups = plan.unsupported_groups(study, ~self.folds.rows(left_out))
        found = check_positivity(self.held_out_propensity, study, plan.fits_propensity, groups)
        if not plan.describes_limit:
            return found
        is_rare = found.undescribed(self.held_out_propensity, study.X)
        return attrs.evolve(found, groups=(*found.groups, *described(study, is_rare)))

    def _of_q(self) -> list[Stacker]:
        return [each for nuisance, each in self.stackers.items() if nuisance.gives_q]

    def _splits(self, left_out: LeftOut) -> list[TrainTest]:
        if self.plan.cross_fit:
            return self.folds.splits(left_out)
        training = ~self.folds.rows(left_out)
        return [TrainTest(training, np.ones_like(training))]

    def _estimates(
        self, predicted: Predicted, splits: Sequence[TrainTest], left_out: LeftOut
    ) -> Estimates:
        plan, study = self.plan, self.study
        q = plan.known_outcome
        if q is None:
            q = study.outcome.q(study, predicted, splits)
        propensity = predicted.get(Propensity(), plan.known_propensity)
        if propensity is None:
            propensity = np.tile(arm_shares(study, ~self.folds.rows(left_out)), (len(q), 1))
        predicted = self._with_follow_up(predicted, splits, left_out)
        completed = study.outcome.completed(study, predicted, splits)
        return Estimates(
            q=q,
            propensity=bounded(propensity, study) if plan.fits_propensity else propensity,
            unbounded_propensity=without_groups(propensity, self.barred_groups(left_out), study.X),
            outcome=completed.outcome,
            outcome_weights=completed.weights,
            bounded=completed.bounded,
        )


def fit_nuisances(
    store: FitStore, plan: NuisancePlan, depth: int, unstacked: Sequence[Regression] = ()
) -> Nuisances:
    """Fit them on every training set that leaves out at most `depth` folds.

    `unstacked` are further learners of Q, which some candidate wants in place of the stack.
    """
    stackers = {
        nuisance: Stacker(
            store, nuisance, library, depth, plan.cross_fit, unstacked if nuisance.gives_q else ()
        )
        for nuisance, library in plan.libraries.items()
    }
    store.run([job for each in stackers.values() for job in each.jobs()], "Fitting nuisances")
    nuisances = Nuisances(store, plan, depth, stackers)
    for stacker in stackers.values():
        stacker.report()
        for message in doubts(stacker) if plan.is_checked else ():
            store.notes.add(message)
    for message in _bound_warnings(nuisances) if plan.is_checked else ():
        store.notes.add(message)
    return nuisances


def _bound_warnings(nuisances: Nuisances) -> Iterator[str]:
    estimates, study = nuisances.held_out_estimates(NOTHING), nuisances.study
    yield from positivity_warnings(
        nuisances.positivity, nuisances.held_out_propensity, study, nuisances.plan.fits_propensity
    )
    if count := int(estimates.bounded.sum()):
        yield (
            f"The probability {study.outcome.bounded_words} was bounded at "
            f"{lowest_probability(len(study.y)):.2g} in {counted(count, 'row')}. For them, "
            "estimates lean on the outcome model."
        )

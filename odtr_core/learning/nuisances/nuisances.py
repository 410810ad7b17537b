"""All the nuisances of a study, for each training set and for the rows that it leaves out."""

import hashlib
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.components.learner import Regression
from odtr_core.components.weighing import HeldOut
from odtr_core.data.folds import NOTHING, Folds, LeftOut
from odtr_core.data.study import Study
from odtr_core.errors import counted
from odtr_core.learning.nuisances.stacking import Stacker
from odtr_core.workers.store import FitStore

POOR_OVERLAP = 0.05


@attrs.frozen(kw_only=True, eq=False)
class NuisancePlan:
    """Where each nuisance comes from: learners to stack, or else a known (rows, arms) matrix.

    With neither for the propensity, it is the arm shares.
    """

    outcome: tuple[Regression, ...] = ()
    propensity: tuple[Regression, ...] = ()
    missingness: tuple[Regression, ...] = ()
    known_outcome: Matrix | None = None
    known_propensity: Matrix | None = None
    cross_fit: bool = True

    @property
    def propensity_varies(self) -> bool:
        known = self.known_propensity
        return bool(self.propensity) or (known is not None and bool(np.ptp(known, axis=0).any()))

    @property
    def identity(self) -> Hashable:
        libraries = self.outcome, self.propensity, self.missingness
        known = tuple(
            None if matrix is None else hashlib.sha256(matrix.tobytes()).digest()
            for matrix in (self.known_outcome, self.known_propensity)
        )
        return *(tuple(r.identity for r in library) for library in libraries), known, self.cross_fit


@attrs.frozen(eq=False)
class Estimates:
    """For every row: Q and g (rows, arms), and the probability that its outcome is recorded.

    Weights use the bounded g. Whether an arm is realistic goes by the unbounded one, as it does
    for a new person.
    """

    q: Matrix
    propensity: Matrix
    recorded: Vector
    unbounded_propensity: Matrix

    def of_rows(self, study: Study, folds: Folds, rows: Mask) -> HeldOut:
        y, recorded = study.y[rows], study.recorded[rows]
        return HeldOut(
            treatment=study.treatment[rows],
            outcome=np.where(recorded, y, y[recorded][0]),
            outcome_weights=recorded / self.recorded[rows],
            propensity=self.propensity[rows],
            q=self.q[rows],
            weights=study.weights[rows],
            folds=folds.of[rows],
            clusters=None if study.clusters is None else study.clusters[rows],
            unbounded_propensity=self.unbounded_propensity[rows],
        )


class Nuisances:
    """Fits them on every training set that leaves out at most `depth` folds."""

    def __init__(
        self, store: FitStore, plan: NuisancePlan, depth: int, apart: Sequence[Regression] = ()
    ) -> None:
        self.store, self.plan = store, plan
        self.study, self.folds = store.split.study, store.split.folds
        self.outcome = Stacker(store, "outcome", plan.outcome, depth, plan.cross_fit, apart)
        self.propensity = Stacker(store, "propensity", plan.propensity, depth, plan.cross_fit)
        self.missingness = Stacker(store, "missingness", plan.missingness, depth, plan.cross_fit)
        stackers = self.outcome, self.propensity, self.missingness
        store.run([job for stacker in stackers for job in stacker.jobs()], "Fitting nuisances")
        self.at = {left_out: self._estimate(left_out) for left_out in self.folds.subsets(depth)}
        for stacker in stackers:
            stacker.report()
        self._warn_of_positivity(self.held_out_estimates(NOTHING))

    def held_out_estimates(self, left_out: LeftOut) -> Estimates:
        """For each training row, the estimates made without its fold as well as `left_out`."""
        merged = [np.empty_like(part) for part in attrs.astuple(self.at[left_out], recurse=False)]
        for fold in range(self.folds.count):
            rows, source = self.folds.of == fold, self.at[left_out | {fold}]
            for whole, part in zip(merged, attrs.astuple(source, recurse=False), strict=True):
                whole[rows] = part[rows]
        return Estimates(*merged)

    def held_out(self, left_out: LeftOut) -> HeldOut:
        """The rows outside `left_out`, each with nuisances that never saw it."""
        training = ~self.folds.rows(left_out)
        return self.held_out_estimates(left_out).of_rows(self.study, self.folds, training)

    def in_sample(self) -> HeldOut:
        """Every row, with nuisances that were fitted on it."""
        study, everyone = self.study, np.ones(len(self.study.y), dtype=bool)
        X = study.features(everyone, study.encoding.columns(None), training=everyone)
        return self._estimate(NOTHING, X).of_rows(study, self.folds, everyone)

    def constant_propensity(self, left_out: LeftOut) -> Vector:
        """The known propensity if it is the same for everyone, else the arm shares."""
        if self.plan.known_propensity is not None:
            return self.plan.known_propensity[0]
        return arm_shares(self.study, ~self.folds.rows(left_out))

    def _estimate(self, left_out: LeftOut, X: Matrix | None = None) -> Estimates:
        def predict(stacker: Stacker) -> Matrix:
            return stacker.predict(left_out) if X is None else stacker.model().predict(X)

        plan, study = self.plan, self.study
        q = predict(self.outcome) if plan.known_outcome is None else plan.known_outcome
        unbounded = predict(self.propensity) if plan.propensity else plan.known_propensity
        if unbounded is None:
            unbounded = np.broadcast_to(self.constant_propensity(left_out), q.shape).copy()
        propensity = (
            _bounded(unbounded, self._propensity_bounds()) if plan.propensity else unbounded
        )
        recorded: Vector = np.ones(len(q))
        if plan.missingness:
            recorded = predict(self.missingness)[np.arange(len(q)), study.treatment]
            recorded = np.maximum(recorded, _lower_bound(len(q)))
        return Estimates(q, propensity, recorded, unbounded)

    def _propensity_bounds(self) -> Vector:
        shares = arm_shares(self.study, np.ones(len(self.study.y), dtype=bool))
        return np.minimum(_lower_bound(len(self.study.y)), shares / 4)

    def _warn_of_positivity(self, estimates: Estimates) -> None:
        notes, total = self.store.notes, len(self.study.y)
        if self.plan.propensity:
            bounds = self._propensity_bounds()
            if count := int((estimates.propensity <= bounds).any(axis=1).sum()):
                notes.add(
                    f"The fitted propensity was bounded at {bounds.max():.2g} in "
                    f"{counted(count, 'row')} of {total:,}. For them, estimates lean on the "
                    "outcome model."
                )
        rare = np.minimum(POOR_OVERLAP, estimates.propensity.mean(axis=0) / 3)
        if (count := int((estimates.propensity <= rare).any(axis=1).sum())) > total / 100:
            notes.add(
                f"Poor overlap: in {counted(count, 'row')} of {total:,}, some arm has a "
                f"propensity of {rare.max():.2g} or less. Intervals may be too narrow; consider "
                "min_propensity, or a narrower population."
            )
        if count := int((estimates.recorded <= _lower_bound(total)).sum()):
            notes.add(
                f"The probability of a recorded outcome was bounded at {_lower_bound(total):.2g} "
                f"in {counted(count, 'row')}. For them, estimates lean on the outcome model."
            )


def arm_shares(study: Study, rows: Mask) -> Vector:
    totals = np.bincount(study.treatment[rows], study.weights[rows], study.n_arms)
    return totals / totals.sum()


def _lower_bound(rows: int) -> float:
    """The truncation level of Gruber et al. (2022), which loosens as the study grows."""
    return min(POOR_OVERLAP, 5 / float(np.sqrt(rows) * np.log(rows)))


def _bounded(propensity: Matrix, bounds: Vector) -> Matrix:
    """Raise each probability to its bound, and take the difference from the other arms."""
    spare = np.maximum(propensity - bounds, 0)
    return bounds + spare * ((1 - bounds.sum()) / spare.sum(axis=1, keepdims=True))

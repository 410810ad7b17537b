"""Hazards of events and of censoring, as regressions on one row for each person and period."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import scipy

from odtr_core.arrays import Indices, Mask, Matrix, Stack, Vector
from odtr_core.components.columns import Column
from odtr_core.components.learner import Regression
from odtr_core.components.outcome_model import OutcomeModel, fit_outcome_model
from odtr_core.components.screening import ScreeningRows
from odtr_core.components.stacked_model import Model, StackedModel
from odtr_core.data.outcomes.interface import Nuisance, TrainTest
from odtr_core.data.outcomes.survival.follow_up import FollowUp, ratio
from odtr_core.data.outcomes.survival.periods import Periods, PersonPeriods
from odtr_core.data.outcomes.survival.targets import COMPETING, EVENT
from odtr_core.data.outcomes.survival.transform import expected_outcomes

if TYPE_CHECKING:
    from odtr_core.data.study import Study

_OF_A_PERIOD = Column("baseline logit", role="period"), Column("period", role="period")
PERIOD_COLUMNS = len(_OF_A_PERIOD)
_CHUNK_CELLS = 1_000_000


@attrs.frozen(kw_only=True, eq=False)
class HazardModel:
    """The hazard in each period under each arm.

    Attributes:
        baseline: the hazard (arms, periods) wherever `regression` does not give it.
        regression: on the covariates, then the columns of a period, and the arm.
        periods, period_columns: the periods that it covers, and the columns of each.
    """

    baseline: Matrix
    regression: OutcomeModel | None = None
    periods: Indices = attrs.Factory(lambda: np.empty(0, dtype=np.intp))
    period_columns: Matrix = attrs.Factory(lambda: np.empty((0, PERIOD_COLUMNS)))

    def predict(self, X: Matrix) -> Stack:
        """(rows, arms, periods)."""
        hazards, count = np.tile(self.baseline, (len(X), 1, 1)), len(self.periods)
        if self.regression is None:
            return hazards
        size = 1 + _CHUNK_CELLS // (count * (X.shape[1] + PERIOD_COLUMNS))
        for start in range(0, len(X), size):
            people = X[start : start + size]
            columns = np.tile(self.period_columns, (len(people), 1))
            predicted = self.regression.predict(np.hstack([people.repeat(count, axis=0), columns]))
            by_period = predicted.reshape(len(people), count, -1).swapaxes(1, 2)
            hazards[start : start + size, :, self.periods] = by_period
        return hazards


@attrs.frozen(kw_only=True, eq=False)
class SurvivalModel:
    """Q for new people. The arguments are those of `expected_outcomes`, on the engine's scale."""

    hazards: tuple[StackedModel, ...]
    means: Stack
    without_event: float

    def predict(self, X: Matrix) -> Matrix:
        hazards = [each.predict(X) for each in self.hazards]
        return expected_outcomes(hazards, list(self.means), self.without_event)[..., 0]


def follow_up_of(study: "Study") -> FollowUp:
    time, cause = study.y.T
    return FollowUp(time=time, cause=cause.astype(int), arm=study.treatment, weights=study.weights)


@attrs.frozen
class _Hazard(Nuisance):
    horizon: float

    needs_weights = True
    added_columns = PERIOD_COLUMNS

    @abstractmethod
    def table(self, periods: Periods, people: FollowUp) -> PersonPeriods: ...

    def fit(
        self, learner: Regression, study: "Study", training: Mask, columns: Indices, seed: int
    ) -> Model:
        people = follow_up_of(study)[training]
        response, weights = self.table(Periods.of(people, study.n_arms, self.horizon), people)
        in_arm = np.eye(study.n_arms)[people.arm].T
        events, at_risk = in_arm @ (weights * response), in_arm @ weights
        # A period without a single event has a hazard of 0, and stays out of the fit.
        periods = np.flatnonzero(events.any(axis=0))
        if learner.declared.intercept_only or not len(periods):
            return HazardModel(baseline=ratio(events, at_risk, 0.0))
        half = people.weights.mean() / 2  # Keeps the logit finite if everyone had the event.
        pooled = (events.sum(axis=0) + half) / (at_risk.sum(axis=0) + 2 * half)
        order = np.arange(1, len(periods) + 1) / len(periods)
        period_columns = np.column_stack([scipy.special.logit(pooled[periods]), order])
        person, place = np.nonzero(weights[:, periods])
        X = study.features(training, columns, training=training)
        if learner.columns:
            learner = learner.for_columns(learner.columns.followed_by(_OF_A_PERIOD))
        regression = fit_outcome_model(
            learner,
            np.hstack([X[person], period_columns[place]]),
            people.arm[person],
            response[person, periods[place]],
            weights[person, periods[place]],
            study.n_arms,
            seed,
            clusters=study.units[training][person],
            needs_arm=self.gives_q,
        )
        return HazardModel(
            baseline=np.zeros_like(events),
            regression=regression,
            periods=periods,
            period_columns=period_columns,
        )

    def screening_rows(self, study: "Study", training: Mask, columns: Indices) -> ScreeningRows:
        people = follow_up_of(study)[training]
        response, weights = self.table(Periods.of(people, study.n_arms, self.horizon), people)
        has_events = (weights * response).any(axis=0)
        person, period = np.nonzero(weights * (has_events if has_events.any() else 1))
        return ScreeningRows(
            X=study.features(training, columns, training=training)[person],
            responses=response[person, period, None],
            weights=weights[person, period],
            clusters=study.units[training][person],
            treatment=people.arm[person],
            period=period,
        )

    def least_squares(
        self, study: "Study", stack: Stack, training: Mask, splits: Sequence[TrainTest]
    ) -> tuple[Matrix, Vector]:
        everyone, designs, targets = follow_up_of(study), [], []
        for train, test in splits:
            if not len(rows := np.flatnonzero(test & training)):
                continue
            periods = Periods.of(everyone[train], study.n_arms, self.horizon)
            response, weights = self.table(periods, everyone[test & training])
            person, period = np.nonzero(weights)
            root, row = np.sqrt(weights[person, period]), rows[person]
            designs.append(root * stack[:, row, study.treatment[row], period])
            targets.append(root * response[person, period])
        return np.hstack(designs).T, np.concatenate(targets)


@attrs.frozen
class EventHazard(_Hazard):
    """The chance of one of `causes` within a period, were nobody censored."""

    causes: tuple[int, ...] = (EVENT,)

    role = "hazard"
    library = "hazard_library"
    gives_q = True

    def table(self, periods: Periods, people: FollowUp) -> PersonPeriods:
        return periods.event_table(people, self.causes)


@attrs.frozen
class CompetingHazard(EventHazard):
    """The same for a competing event, among those whom the event of interest spares."""

    causes: tuple[int, ...] = (COMPETING,)

    role = "competing hazard"

    def table(self, periods: Periods, people: FollowUp) -> PersonPeriods:
        return periods.event_table(people, self.causes, excluding=[EVENT])


@attrs.frozen
class CensoringHazard(_Hazard):
    """The chance of being censored within a period, were there no events."""

    role = "censoring"
    library = "censoring_library"

    def table(self, periods: Periods, people: FollowUp) -> PersonPeriods:
        return periods.censoring_table(people)

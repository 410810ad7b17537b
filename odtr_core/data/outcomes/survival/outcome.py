"""A censored time as a kind of outcome."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Stack, Vector
from odtr_core.components.stacked_model import StackedModel
from odtr_core.data.codebook import Codebook, is_bare
from odtr_core.data.labels import as_list
from odtr_core.data.outcomes.interface import (
    FEW_EVENTS,
    Completed,
    CurvePoint,
    Nuisance,
    Outcome,
    Predicted,
    TrainTest,
    lowest_probability,
)
from odtr_core.data.outcomes.survival.another_study import check_statuses, coded_like
from odtr_core.data.outcomes.survival.columns import as_survival
from odtr_core.data.outcomes.survival.follow_up import FollowUp, ProductLimit
from odtr_core.data.outcomes.survival.hazards import (
    CensoringHazard,
    CompetingHazard,
    EventHazard,
    SurvivalModel,
    follow_up_of,
)
from odtr_core.data.outcomes.survival.periods import Periods
from odtr_core.data.outcomes.survival.targets import (
    CENSORED,
    COMPETING,
    EVENT,
    TARGETS,
    Target,
    curve_point,
)
from odtr_core.data.outcomes.survival.transform import expected_outcomes, transformed_outcome
from odtr_core.data.outcomes.survival.wording import Wording, says_death
from odtr_core.errors import Notes, counted

if TYPE_CHECKING:
    from odtr_core.data.study import Study


@attrs.frozen(kw_only=True)
class SurvivalOutcome(Outcome):
    """`study.y` has two columns: the time, and its cause as `targets.py` codes it.

    Attributes:
        name, time_name: the names of the status column and of the time column.
        event, censored, competing: the statuses of each kind.
        counts: how many rows were censored, had the event and had a competing one, at any time.
        time_unit: such as "days", if known.
        is_death: whether the event is death, so that the event-free are alive.
        event_words: what a codebook calls the event.
    """

    target: str
    horizon: float
    good: bool
    time_name: str | None
    time_unit: str | None
    censored: tuple[Any, ...]
    competing: tuple[Any, ...]
    counts: tuple[int, int, int]
    is_death: bool
    event_words: str | None = None

    preset_section = "survival"
    is_transformed = True

    @property
    def limits(self) -> tuple[float, float]:
        end = self.sign * (self.horizon if self._target.is_time else 1.0)
        return min(end, 0.0), max(end, 0.0)

    @property
    def settings(self) -> dict[str, Any]:
        return {"horizon": self.horizon, "target": self.target}

    def coded_alike(self, y: Any) -> Any:
        given = as_survival(y)
        return y if given is None else coded_like(self, given)

    def check_alike(self, other: Outcome, notes: Notes) -> None:
        assert isinstance(other, SurvivalOutcome)
        check_statuses(self, other, notes)

    def in_words(self, codebook: Codebook) -> "SurvivalOutcome":
        def words(statuses: Any) -> tuple[str, ...]:
            return tuple(codebook.value(self.name, each) for each in as_list(statuses))

        events = words(self.event)
        is_labelled = events != tuple(map(str, as_list(self.event))) and not any(
            map(is_bare, events)
        )
        return attrs.evolve(
            self,
            event_words=" or ".join(events) if is_labelled else None,
            name=self.name and codebook.label(self.name),
            time_name=self.time_name and codebook.label(self.time_name),
            time_unit=self.time_unit or codebook.entry(self.time_name).unit,
            event=events,
            censored=words(self.censored),
            competing=words(self.competing),
            is_death=self.is_death or all(says_death([each]) for each in events),
        )

    @property
    def is_rate(self) -> bool:
        return not self._target.is_time

    @property
    def mean_words(self) -> str:
        return Wording(self).mean

    @property
    def person_words(self) -> str:
        return Wording(self).person

    @property
    def unit(self) -> str | None:
        return super().unit or self.time_unit or "time units"

    @property
    def coding_words(self) -> list[str]:
        return Wording(self).coding

    @property
    def method_words(self) -> list[str]:
        return Wording(self).method

    @property
    def curve_words(self) -> tuple[str, str]:
        return Wording(self).axes

    @property
    def bounded_words(self) -> str:
        return "of being still uncensored"

    def recorded(self, y: Matrix) -> Mask:
        return np.ones(len(y), dtype=bool)

    def followed(self, y: Matrix) -> Vector:
        time, cause = y.T
        return np.where(time >= self.horizon, 1.0, np.where(cause == CENSORED, 0.0, np.nan))

    def share_pending(self, y: Matrix) -> float:
        """Kaplan-Meier's, before the last twentieth: a few last events take any curve to 0."""
        time, cause = y[:, 0], y[:, 1].astype(int)
        people = FollowUp(time=time, cause=cause, arm=0 * cause, weights=np.ones(len(y)))
        end = min(self.horizon, np.sort(time)[-max(3, len(y) // 20) :][0])
        return float(ProductLimit.of(people).event_free(np.array(end)))

    def scarcity(self, y: Matrix) -> str | None:
        events = self._events(y)
        return f"only {counted(events, 'event')} by the horizon" if events < FEW_EVENTS else None

    def rows_alike(self, y: Matrix) -> int:
        return 0 if self._events(y) else max(1, len(y) - self.tally(y)["censored"])

    def tally(self, y: Matrix) -> dict[str, int]:
        time, cause = y.T
        early = {
            "events": (cause == EVENT) & (time <= self.horizon),
            "competing": (cause == COMPETING) & (time <= self.horizon),
            "censored": (cause == CENSORED) & (time < self.horizon),
        }
        counts = {name: int(rows.sum()) for name, rows in early.items()}
        return counts | {"event_free": len(y) - sum(counts.values())}

    def nuisances(self, y: Matrix) -> tuple[Nuisance, ...]:
        return *self._hazards, CensoringHazard(self.horizon)

    def q(self, study: "Study", predicted: Predicted, splits: Sequence[TrainTest]) -> Matrix:
        q = np.empty((len(study.y), study.n_arms))
        for train, test in splits:
            m = self._expected(self._target, self._periods(study, train), predicted, test)
            q[test] = m[..., 0]
        return self.to_engine(q)

    def q_model(
        self, study: "Study", models: Mapping[Nuisance, StackedModel], training: Mask
    ) -> StackedModel:
        stacks = [models[hazard] for hazard in self._hazards]
        read = np.unique(np.concatenate([each for stack in stacks for each in stack.columns]))
        periods = self._periods(study, training)
        means = [periods.shareable_means(self._target, each.causes) for each in self._hazards]
        model = SurvivalModel(
            hazards=tuple(stack.among(read) for stack in stacks),
            means=self.to_engine(np.array(means)),
            without_event=self.to_engine(self._target.without_event(self.horizon)),
        )
        return StackedModel(models=(model,), columns=(read,), weights=np.ones(1))

    def completed(
        self, study: "Study", predicted: Predicted, splits: Sequence[TrainTest]
    ) -> Completed:
        rows = len(study.y)
        outcome, bounded = np.empty(rows), np.empty(rows, dtype=bool)
        for train, test in splits:
            periods = self._periods(study, train)
            _, outcome[test], bounded[test] = self._parts(
                self._target, study, periods, predicted, test
            )
        return Completed(self.to_engine(outcome), np.ones(rows), bounded)

    def curve(
        self, study: "Study", predicted: Predicted, splits: Sequence[TrainTest]
    ) -> Iterator[CurvePoint]:
        """The chance of being event-free, or else the cumulative incidence, up to the horizon."""
        fits = [(self._periods(study, train), test) for train, test in splits]
        for time in _curve_times(self.horizon):
            target = curve_point(time, self._target.any_cause)
            q, outcome = np.empty((len(study.y), study.n_arms)), np.empty(len(study.y))
            for periods, test in fits:
                q[test], outcome[test], _ = self._parts(target, study, periods, predicted, test)
            at_risk = study.y[:, 0] >= time
            yield CurvePoint(float(time), q, outcome, at_risk, not target.any_cause)

    @property
    def _target(self) -> Target:
        return TARGETS[self.target]

    @property
    def _hazards(self) -> tuple[EventHazard, ...]:
        if self._target.any_cause:
            return (EventHazard(self.horizon, (EVENT, COMPETING)),)
        return EventHazard(self.horizon), *[CompetingHazard(self.horizon)] * bool(self.competing)

    def _events(self, y: Matrix) -> int:
        causes = [EVENT, COMPETING] if self._target.any_cause else [EVENT]
        return int((np.isin(y[:, 1], causes) & (y[:, 0] <= self.horizon)).sum())

    def _periods(self, study: "Study", training: Mask) -> Periods:
        return Periods.of(follow_up_of(study)[training], study.n_arms, self.horizon)

    def _means(self, target: Target, periods: Periods) -> Stack:
        return np.array([periods.mean_outcomes(target, each.causes) for each in self._hazards])

    def _expected(
        self, target: Target, periods: Periods, predicted: Predicted, rows: Mask
    ) -> Stack:
        hazards = [predicted[each][rows] for each in self._hazards]
        means = list(self._means(target, periods))
        return expected_outcomes(hazards, means, target.without_event(self.horizon))

    def _parts(
        self, target: Target, study: "Study", periods: Periods, predicted: Predicted, rows: Mask
    ) -> tuple[Matrix, Vector, Mask]:
        """Q, Y* and who was bounded, among `rows` and on the user's scale."""
        people, m = follow_up_of(study)[rows], self._expected(target, periods, predicted, rows)
        own = np.arange(len(m)), people.arm
        censoring = predicted[CensoringHazard(self.horizon)][rows][own]
        lowest = lowest_probability(len(study.y))
        return m[..., 0], *transformed_outcome(people, periods, target, m[own], censoring, lowest)


def _curve_times(horizon: float) -> Vector:
    """From 0 to the horizon in up to 70 steps, so that every tenth time is a round one."""
    steps = np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10(horizon / 70))
    step = steps[steps >= horizon / 70][0]
    return np.append(step * np.arange(np.ceil(horizon / step - 1e-9)), horizon)

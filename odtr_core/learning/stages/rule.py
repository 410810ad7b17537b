"""The rules of all stages: everything that is needed to advise a new person."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.stages.design import AllOf, StageDesign, Stratum, history, in_words
from odtr_core.data.stages.messages import NotesAbout, errors_about, stage_title
from odtr_core.errors import Notes, ODTRError, counted, quoted, suggestion
from odtr_core.learning.advice.fingerprint import Participants
from odtr_core.learning.rule.fitted import Advice, FittedRule
from odtr_core.learning.rule.record import Record, Verdict


@attrs.frozen(eq=False)
class ConstantRule:
    """The same arm for everyone, and each other arm's mean effect against control."""

    arm: int
    blips: Vector

    @classmethod
    def of(cls, means: Vector, cost: Vector) -> Self:
        """Control wins a tie, and so a difference that is only rounding."""
        blips = np.where(np.isclose(means, means[0], rtol=1e-12, atol=0), 0, means - means[0])
        return cls(int(np.argmax(blips - cost)), blips[1:])

    @property
    def needed_covariates(self) -> tuple[str, ...]:
        return ()

    def advise(self, frame: pd.DataFrame, notes: Notes) -> Advice:
        return self.advise_encoded(np.empty((len(frame), 0)))

    def advise_encoded(self, X: Matrix) -> Advice:
        chosen = np.eye(len(self.blips) + 1)[self.arm]
        return Advice(np.tile(chosen, (len(X), 1)), np.tile(self.blips, (len(X), 1)))


@attrs.frozen(kw_only=True, eq=False)
class StratumRule:
    """The single-stage rule of one stratum. `record` is None if the rule is constant.

    `rows` is how many people it was learned from, `weight` the sum of their sampling weights, and
    `shares` how it divides them among the stratum's arms.
    """

    rule: FittedRule | ConstantRule
    record: Record | None
    cost: Vector
    rows: int
    weight: float
    shares: list[float]


@attrs.frozen(kw_only=True)
class SequentialRecord:
    """What `Record` keeps of one rule, as far as it concerns all stages together."""

    settings: dict[str, Any]
    rows: int
    warnings: list[str]
    question_warnings: list[str]
    versions: dict[str, str]
    reading: dict[str, Any] = attrs.Factory(dict)
    participants: list[Participants] = attrs.Factory(list)
    verdict: Verdict | None = None


@attrs.frozen(eq=False)
class StageAdvice:
    """Attributes:

    arms: the code of each row's arm, or -1 if there is no decision.
    blips: each arm's effect against the row's control (rows, the stage's arms). Larger is better.
        It is NaN for control, where the arm is not on offer, and if the rule has no blip.
    """

    arms: Indices
    blips: Matrix

    @classmethod
    def blank(cls, rows: int, stage: StageDesign) -> Self:
        return cls(np.full(rows, -1), np.full((rows, len(stage.labels)), np.nan))

    def fill(self, rows: Mask, codes: Indices, advice: Advice) -> None:
        """Enter one stratum's advice, whose arms have these `codes`."""
        self.arms[rows] = codes[advice.probabilities.argmax(axis=1)]
        if advice.blips is not None:
            self.blips[np.ix_(rows, codes[1:])] = advice.blips

    def blip_columns(self, stage: StageDesign, sign: float) -> dict[str, Vector]:
        """On the outcome's scale: "blip" if nobody has more than two arms, else "blip:<arm>"."""
        if all(len(stratum.arms.labels) <= 2 for stratum in stage.strata):
            return {"blip": sign * np.fmax.reduce(self.blips, axis=1) + 0.0}
        codes = dict.fromkeys(code for each in stage.strata for code in stage.codes(each)[1:])
        return {f"blip:{stage.labels[code]}": sign * self.blips[:, code] + 0.0 for code in codes}


def require_columns(table: pd.DataFrame, names: Iterable[str]) -> None:
    if absent := [name for name in dict.fromkeys(names) if name not in table]:
        raise ODTRError(
            f"The rule needs the column {quoted(absent)}, which the data lack. "
            + suggestion(absent[0], table.columns)
        )


@attrs.frozen(kw_only=True, eq=False)
class SequentialRule:
    """`rules[stage][position]` belongs to `design[stage].strata[position]`.

    `usual_values` has, by stage, conditions that the study met in the columns of `only_if`.
    """

    design: tuple[StageDesign, ...]
    rules: tuple[tuple[StratumRule, ...], ...]
    outcome: Outcome
    usual_values: tuple[AllOf, ...] = ()

    def usual_at(self, stage: int) -> AllOf:
        return self.usual_values[stage] if self.usual_values else ()

    def position(self, stage: Any) -> int:
        """Counted from 0, for a stage that a user gave by its number or its treatment's name."""
        names = [each.treatment for each in self.design]
        known = {name: at for at, name in enumerate(names)}
        known |= {str(at + 1): at for at in range(len(names))}
        if stage is None and len(names) == 1:
            return 0
        if stage is not None and str(stage) in known:
            return known[str(stage)]
        choices = ", ".join(f'{number} for "{name}"' for number, name in enumerate(names, 1))
        found = "Say which stage to advise at" if stage is None else f"There is no stage {stage}"
        raise ODTRError(f"{found}. Give stage= (--stage) as {choices}.")

    def title(self, stage: int) -> str:
        return stage_title(stage, self.design[stage].treatment)

    def needed_columns(self, stage: int) -> list[str]:
        """What advice at this stage reads. All of it is known by then."""
        each = self.design[stage]
        conditions = [*each.only_if, *(c for s in each.strata for cell in s.cells for c in cell)]
        read = [name for found in self.rules[stage] for name in found.rule.needed_covariates]
        return list(dict.fromkeys([*(condition.column for condition in conditions), *read]))

    def advise(self, table: pd.DataFrame, stage: int, notes: Notes) -> StageAdvice:
        each, about = self.design[stage], NotesAbout(self.title(stage), notes)
        advice = StageAdvice.blank(len(table), each)
        with errors_about(self.title(stage)):
            for stratum, found, rows, frame in self.strata_in(table, stage, about):
                advice.fill(rows, each.codes(stratum), found.rule.advise(frame, about))
        return advice

    def strata_in(
        self, table: pd.DataFrame, stage: int, notes: Notes
    ) -> Iterator[tuple[Stratum, StratumRule, Mask, pd.DataFrame]]:
        """Each stratum with its rule, the rows that it decides for, and their history."""
        each = self.design[stage]
        require_columns(table, self.needed_columns(stage))
        frame, waiting = history(self.design, stage, table), each.eligibility(table)[0]
        for rows, why in self.beyond_advice(table, stage):
            waiting = waiting & ~rows
            if rows.any():
                notes.add(
                    f"There is no advice for {counted(int(rows.sum()), 'row')}, because {why}.",
                    private=f"The first is row {table.index[rows][0]}.",
                )
        for stratum, found in zip(each.strata, self.rules[stage], strict=True):
            if (rows := waiting & stratum.holds(table)).any():
                waiting = waiting & ~rows
                yield stratum, found, rows, frame[rows]

    def beyond_advice(self, table: pd.DataFrame, stage: int) -> Iterator[tuple[Mask, str]]:
        """The rows that may have a decision but cannot be advised, and why. None comes twice."""
        each = self.design[stage]
        decided, in_doubt = each.eligibility(table)
        if stage and self._can_tell(stage - 1, table):
            # A response to a decision that was not theirs is blank by design.
            in_doubt &= self.design[stage - 1].eligibility(table)[0]
        yield in_doubt, f"a blank hides whether {in_words(each.only_if)}"
        if each.blank_means_unseen and set(each.covariates) <= set(table):
            unseen = decided & each.unseen(table)
            yield unseen, f"all that is new at this stage is blank ({quoted(each.covariates)})"
            decided = decided & ~unseen
        for index, earlier in enumerate(self.design[:stage]):
            if earlier.treatment in self.needed_columns(stage) and self._can_tell(index, table):
                gaps = decided & earlier.eligibility(table)[0] & (earlier.received(table) < 0)
                yield gaps, f'the earlier arm "{earlier.treatment}" is blank'
                decided = decided & ~gaps
        names = dict.fromkeys(c.column for s in each.strata for cell in s.cells for c in cell)
        placed = np.any([stratum.holds(table) for stratum in each.strata], axis=0)
        yield decided & ~placed, f"the study had nobody with the same {quoted(names)}"

    def _can_tell(self, stage: int, table: pd.DataFrame) -> bool:
        """Whether `table` says who was eligible at this stage."""
        return all(condition.column in table for condition in self.design[stage].only_if)

"""Cut a stage into groups of people with the same arms on offer, each a single-stage study."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.arms import Arms
from odtr_core.data.encoding import encode_study
from odtr_core.data.labels import position_named
from odtr_core.data.outcomes.numeric import NumericOutcome
from odtr_core.data.stages.design import NO_DECISION, Design, StageDesign, Stratum, history
from odtr_core.data.stages.follow_up import FollowUp
from odtr_core.data.stages.messages import NotesAbout, errors_about, stage_title
from odtr_core.data.stages.offers import Cell
from odtr_core.data.stages.stage import Stage
from odtr_core.data.study import Study, read_known_propensity
from odtr_core.errors import Notes, ODTRError, counted, suggestion

_BEFORE = "before the decision"
_CONSTANT = "(constant)"  # Stands in where there is no history, since a study needs a column.


@attrs.frozen(kw_only=True, eq=False)
class Group:
    """People who had the same arms on offer at one point of the study.

    People with no decision form a group of one arm, but only if some of them drop out there.

    Attributes:
        stratum: its position among the stage's strata; None if there is no decision.
        rows: its people, among all.
        study: their history and arm. `study.y` is NaN for those who are not seen again. The other
            values are the outcome at the last stage; before it, each fit brings its own.
        codes: the stage's code for each of the study's arms; -1 if there is no decision.
        shares: each arm's share in the row's cell (rows, arms).
    """

    title: str
    stage: int
    stratum: int | None
    rows: Mask
    study: Study
    codes: Indices
    shares: Matrix

    @property
    def has_covariates(self) -> bool:
        return self.study.encoding.names != [_CONSTANT]

    @property
    def loses_people(self) -> bool:
        return not self.study.recorded.all()

    def received(self, by_arm: Matrix) -> Vector:
        """From (rows, arms), each row's entry for the arm that it received."""
        return by_arm[np.arange(len(by_arm)), self.study.treatment]


@attrs.frozen(kw_only=True, eq=False)
class GroupMaker:
    """`people` holds everyone's outcome, weight and cluster, and `table` their rows."""

    stages: Sequence[Stage]
    design: Design
    table: pd.DataFrame
    people: Study
    follow_up: FollowUp
    notes: Notes

    def steps(self, stage: int, cells: Sequence[Cell]) -> Iterator[tuple[Group, ...]]:
        """The decision; and before it a step of its own, if some who are eligible leave."""
        seen, each = self.follow_up, self.design[stage]
        eligible, decided, stay = (
            seen.eligible[stage],
            seen.arms[stage] >= 0,
            seen.present[stage + 1],
        )
        frame = history(self.design, stage, self.table)
        if (eligible & ~decided).any():
            yield (self._group(stage, _BEFORE, frame, eligible, decided),)
        groups = [
            self._deciding(stage, position, frame, cells) for position in range(len(each.strata))
        ]
        if ((others := seen.present[stage] & ~eligible) & ~stay).any():
            groups.append(self._group(stage, "those not eligible", frame, others, stay))
        yield tuple(groups)

    def _deciding(
        self, stage: int, position: int, frame: pd.DataFrame, cells: Sequence[Cell]
    ) -> Group:
        each, received = self.design[stage], self.follow_up.arms[stage]
        stratum, weights = each.strata[position], self.people.weights
        codes = each.codes(stratum)
        given = 1.0 * (received[:, None] == codes)
        rows, shares = np.zeros(len(given), dtype=bool), np.empty(given.shape)
        for cell in cells:
            if set(cell.arms) == set(codes.tolist()):
                rows |= cell.rows
                shares[cell.rows] = np.average(given[cell.rows], 0, weights[cell.rows])
        whom = f"where {stratum.words}" if stratum.words else ""
        group = self._group(stage, whom, frame, rows, self.follow_up.present[stage + 1])
        with errors_about(group.title):
            known = self._known(self.stages[stage].known_propensity, each, stratum, rows)
        study = attrs.evolve(
            group.study,
            arms=stratum.arms,
            treatment=given[rows].argmax(axis=1),
            known_propensity=known,
        )
        return attrs.evolve(group, stratum=position, study=study, codes=codes, shares=shares[rows])

    def _group(self, stage: int, whom: str, frame: pd.DataFrame, rows: Mask, stay: Mask) -> Group:
        """A group of one arm."""
        people, name, count = self.people, self.design[stage].treatment, int(rows.sum())
        title = stage_title(stage, name, whom)
        if not (rows & stay).any():
            raise ODTRError(
                f"{title}: All {counted(count, 'row')} dropped out or lack the outcome, so nothing "
                "is known of such people. Record their outcome, or correct only_if and dropped_out."
            )
        frame, notes = frame[rows], NotesAbout(title, self.notes)
        if len(self.design) > 1 or not rows.all():  # What selects a group is constant within it.
            frame = frame.loc[:, frame.nunique(dropna=False) > 1]
        frame = frame if frame.shape[1] else frame.assign(**{_CONSTANT: 0.0})
        with errors_about(title):
            encoding, X = encode_study(frame, notes)
        is_last = stage + 1 == len(self.design) and whom != _BEFORE
        final, weights = people.outcome, people.weights[rows]
        carried = NumericOutcome(name=final.name, maximize=final.maximize, offset=final.offset)
        study = attrs.evolve(
            people,
            encoding=encoding,
            arms=Arms(name, (NO_DECISION,), control_is_certain=True),
            outcome=final if is_last else carried,
            used=np.ones(count, dtype=bool),
            without_treatment=0,
            X=X,
            treatment=np.zeros(count, dtype=np.intp),
            y=people.y[rows] if is_last else np.where(stay[rows], 0.0, np.nan),
            weights=weights if rows.all() else weights / weights.mean(),
            clusters=None if people.clusters is None else pd.factorize(people.clusters[rows])[0],
        )
        return Group(
            title=title,
            stage=stage,
            stratum=None,
            rows=rows,
            study=study,
            codes=np.array([-1]),
            shares=np.ones((count, 1)),
        )

    def _known(
        self, setting: Any, each: StageDesign, stratum: Stratum, rows: Mask
    ) -> Matrix | None:
        labels = stratum.arms.labels
        if setting is None or len(labels) == 1:
            return None
        values = self._columns(setting)
        if values.shape[1] > 1 and len(labels) < len(each.labels):
            named = [position_named(n, each.labels, "known_propensity", "The arm") for n in values]
            values = _among(values, [each.labels[code] in labels for code in named])
        return read_known_propensity(values[rows], stratum.arms, np.ones(rows.sum(), dtype=bool))

    def _columns(self, setting: Any) -> pd.DataFrame:
        if isinstance(setting, Mapping):
            columns = {str(arm): self._column(name) for arm, name in setting.items()}
            return pd.DataFrame(columns)
        if np.ndim(setting) == 0:
            return self._column(setting).to_frame()
        if np.ndim(setting) == 1 and all(isinstance(name, str) for name in setting):
            return pd.concat([self._column(name) for name in setting], axis=1)
        if len(setting) != len(self.people.used):
            raise ODTRError(
                f"known_propensity has {counted(len(setting), 'value')}, but the table has "
                f"{len(self.people.used):,} rows. Give one for each row, or name a column."
            )
        return pd.DataFrame(setting)[self.people.used].set_axis(self.table.index)

    def _column(self, name: Any) -> pd.Series:
        if name not in self.table:
            raise ODTRError(
                f'known_propensity names "{name}", which is not a column. For one probability, '
                f"use propensity. {suggestion(name, self.table.columns)}"
            )
        return self.table[name]


def _among(chances: pd.DataFrame, on_offer: list[bool]) -> pd.DataFrame:
    """Each arm's chance given that the arm is one of those on offer."""
    offered = chances.loc[:, on_offer]
    if not all(map(pd.api.types.is_numeric_dtype, chances.dtypes)):
        return offered
    total = offered.sum(axis=1)
    # Any other total is a mistake, which is reported with the figures as they were given.
    is_whole = ((chances.sum(axis=1) - 1).abs() < 0.011) & (total > 0)
    return offered.div(total.where(is_whole, 1).to_numpy(), axis=0)

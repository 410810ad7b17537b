"""A study with several stages: the people, the design, and the groups that are fitted."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.arms import Arms
from odtr_core.data.checks.question import Rows, columns_beside
from odtr_core.data.checks.repeats import layout_findings
from odtr_core.data.checks.run import outcome_findings
from odtr_core.data.encoding import Encoding
from odtr_core.data.inputs import as_column, as_frame, check_aligned, has_names
from odtr_core.data.outcomes.interface import OutcomeSettings
from odtr_core.data.outcomes.kinds import read_outcome
from odtr_core.data.outcomes.survival.columns import as_survival
from odtr_core.data.stages.columns import read_columns
from odtr_core.data.stages.design import StageDesign, history_names
from odtr_core.data.stages.follow_up import FollowUp, follow_up
from odtr_core.data.stages.groups import Group, GroupMaker
from odtr_core.data.stages.messages import errors_about, stage_title
from odtr_core.data.stages.offers import Cell, find_cells, find_strata
from odtr_core.data.stages.slips import check_design, refuse_rows_by_visit
from odtr_core.data.stages.stage import Stage
from odtr_core.data.study import Study, account_for_rows, group_codes, read_weights
from odtr_core.errors import Notes, ODTRError, counted


@attrs.frozen(kw_only=True, eq=False)
class SequentialStudy:
    """Attributes:

    index: of the input rows. All else has only the rows that `people.used` marks.
    table, y: as they were given, less the columns that no stage uses.
    people: everyone's outcome, weight and cluster, with no covariate and no arm.
    cells: by stage.
    steps: in the order of time. The groups of one step share nobody, and whoever is in none of
        them passes the step unchanged.
    """

    design: tuple[StageDesign, ...]
    index: pd.Index
    table: pd.DataFrame
    y: pd.Series
    people: Study
    follow_up: FollowUp
    cells: tuple[Sequence[Cell], ...]
    steps: tuple[tuple[Group, ...], ...]

    @property
    def groups(self) -> list[Group]:
        return [group for step in self.steps for group in step]

    @property
    def is_single_stage(self) -> bool:
        """Whether there is one decision, between the same arms for everyone."""
        return len(self.groups) == 1 and bool(self.groups[0].rows.all())

    @property
    def paths(self) -> Indices:
        """A number for each sequence of arms that was received."""
        return np.unique(self.follow_up.arms.T, axis=0, return_inverse=True)[1].ravel()


def build_sequential_study(
    stages: Sequence[Stage],
    X: Any,
    y: Any,
    notes: Notes,
    *,
    maximize: Any = None,
    event: Any = None,
    clusters: Any = None,
    sample_weight: Any = None,
) -> SequentialStudy:
    if as_survival(y) is not None:
        raise ODTRError(
            "A censored outcome is not available over several stages. Give an outcome at a fixed "
            "time that everyone's follow-up was long enough to reach, such as being alive then. To "
            "leave it missing for the censored alone would overstate the risk, since those with "
            "an early event would always stay in."
        )
    whole = as_table(X)
    check_aligned(X, {"y": y, "clusters": clusters, "sample_weight": sample_weight})
    for index, stage in enumerate(stages):
        if isinstance(stage.known_propensity, pd.Series | pd.DataFrame):
            with errors_about(stage_title(index, stage.treatment)):
                check_aligned(X, {"known_propensity": stage.known_propensity})
    y = as_column(y, "outcome")
    weights = np.ones(len(whole)) if sample_weight is None else read_weights(sample_weight)
    first = read_columns(stages, whole, y)[0]
    refuse_rows_by_visit(stages, whole)
    never_started = first.eligibility(whole)[0] & whole[first.treatment].isna().to_numpy()
    used = ~never_started & (weights > 0)
    account_for_rows(never_started, used, notes)
    rows = Rows(
        columns=columns_beside(X).without([y.name, *(stage.treatment for stage in stages)]),
        treatment=whole[first.treatment],
        y=y,
        clusters=None if clusters is None else as_column(clusters, "cluster"),
        used=used,
    )
    notes.findings += layout_findings(rows)

    table, y, weights = whole[used], y[used], weights[used]
    design = read_columns(stages, table, y)
    seen = follow_up(stages, design, table, y.notna().to_numpy(), notes)
    everyone, no_arm = np.ones(len(table), dtype=bool), np.zeros(len(table), dtype=np.intp)
    settings = OutcomeSettings(maximize=maximize, event=event)
    outcome, values = read_outcome(
        y.where(seen.present[-1]), everyone, ["any"], no_arm, weights, settings, notes
    )
    notes.findings += outcome_findings(rows, outcome)
    people = Study(
        encoding=Encoding(()),
        arms=Arms(None, ("any",), control_is_certain=True),
        outcome=outcome,
        used=used,
        without_treatment=int(never_started.sum()),
        X=np.empty((len(table), 0)),
        treatment=no_arm,
        y=values,
        weights=weights / weights.mean() if np.ptp(weights) else np.ones(len(table)),
        clusters=None if clusters is None else group_codes(clusters, used, "cluster"),
        known_propensity=None,
    )
    cells = []
    for index, (stage, each) in enumerate(zip(stages, design, strict=True)):
        with errors_about(stage_title(index, each.treatment)):
            cells.append(find_cells(stage, design, index, table, people.clusters))
            design[index] = attrs.evolve(
                each,
                strata=find_strata(stage, each, cells[-1]),
                blank_means_unseen=index > 0
                and not (each.unseen(table) & (seen.arms[index] >= 0)).any(),
            )
    _account_for_losses(people.recorded, notes)
    check_design(stages, design, table, seen, cells, people.units, notes)
    maker = GroupMaker(
        stages=stages, design=design, table=table, people=people, follow_up=seen, notes=notes
    )
    return SequentialStudy(
        design=tuple(design),
        index=whole.index,
        table=table[[*history_names(design, len(design) - 1), design[-1].treatment]],
        y=y,
        people=people,
        follow_up=seen,
        cells=tuple(cells),
        steps=tuple(step for index, of in enumerate(cells) for step in maker.steps(index, of)),
    )


def as_table(X: Any) -> pd.DataFrame:
    frame = as_frame(X)
    if isinstance(X, pd.Series) or not has_names(X):
        raise ODTRError(
            "Stages name their columns, so the data must be a table with column names and one row "
            "for each person, such as a pandas DataFrame."
        )
    return frame


def _account_for_losses(recorded: Mask, notes: Notes) -> None:
    if count := int((~recorded).sum()):
        notes.add(
            f"The outcome is missing in {counted(count, 'row')}. They stay in until they were last "
            "seen, and the others are weighted by a fitted probability of staying. This assumes "
            "that, given the history so far, dropping out is unrelated to the outcome."
        )

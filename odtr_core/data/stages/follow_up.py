"""Who is still in the study at each stage: blanks by design, drop-out, and mistakes."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.conditions import rows_meeting
from odtr_core.data.inputs import first_where
from odtr_core.data.labels import codes_of
from odtr_core.data.stages.design import Design, StageDesign, in_words
from odtr_core.data.stages.messages import NotesAbout, errors_about, stage_title
from odtr_core.data.stages.stage import Stage
from odtr_core.errors import Notes, ODTRError, counted, quoted


@attrs.frozen(kw_only=True, eq=False)
class FollowUp:
    """Each array is (stages, rows), but `present`, whose last row says who has an outcome.

    Attributes:
        present: who was seen at the stage, so that its covariates could be measured.
        eligible: who among them met `only_if`. Those without an arm left before the decision.
        arms: the code of the arm received, or -1.
    """

    present: Mask
    eligible: Mask
    arms: Indices


def follow_up(
    stages: Sequence[Stage], design: Design, table: pd.DataFrame, has_outcome: Mask, notes: Notes
) -> FollowUp:
    arms = np.array([each.received(table) for each in design])
    present = np.ones((len(design) + 1, len(table)), dtype=bool)
    eligible = np.zeros(arms.shape, dtype=bool)
    remaining = np.ones(len(table), dtype=bool)
    for index, (stage, each) in enumerate(zip(stages, design, strict=True)):
        title = stage_title(index, each.treatment)
        about, has_arm = NotesAbout(title, notes), arms[index] >= 0
        with errors_about(title):
            _refuse_return(each, table, has_arm & ~remaining)
            meets, in_doubt = (rows & remaining for rows in each.eligibility(table))
            _check_eligibility(each, table, meets, in_doubt, has_arm)
            seen_later = has_outcome | (arms[index + 1 :] >= 0).any(axis=0)
            # A response that is blank because the last decision was not theirs is blank by design.
            by_design = ~eligible[index - 1] if index else np.zeros(len(table), dtype=bool)
            undecided = (meets & ~has_arm) | (in_doubt & ~seen_later & ~by_design)
            left = remaining & _said_to_leave(stage.dropped_out, table, undecided)
            _explain_blanks(each, table, undecided & ~left, seen_later, about)
            left |= undecided
            _explain_leavers(left & has_outcome, in_doubt & ~left & ~by_design, each, about)
        # Those of whom nothing new is known, or not whether they were eligible, were lost after
        # the stage before. The others were seen, and their leaving may depend on what was seen.
        lost = left & ~has_arm & (each.unseen(table) | in_doubt) & (index > 0)
        present[index] = remaining & ~lost
        eligible[index] = present[index] & meets
        remaining = remaining & ~left
    present[-1] = remaining & has_outcome
    return FollowUp(present=present, eligible=eligible, arms=arms)


def _said_to_leave(setting: Any, table: pd.DataFrame, undecided: Mask) -> Mask:
    if setting is None or isinstance(setting, bool):
        return undecided & bool(setting)
    if isinstance(setting, str) and setting in table:
        codes = codes_of(table[setting], [0, 1])
        if (codes == -2).any():
            raise ODTRError(
                f'dropped_out names the column "{setting}", which has '
                f"{first_where(table[setting], codes == -2)}, not 0 or 1. Say which value means "
                f'drop-out, as in "{setting}=yes".'
            )
        return np.asarray(codes == 1)
    return rows_meeting(table, setting)


def _refuse_return(stage: StageDesign, table: pd.DataFrame, returned: Mask) -> None:
    if returned.any():
        raise ODTRError(
            f'Column "{stage.treatment}" has {first_where(table[stage.treatment], returned)}, but '
            f"that person had dropped out ({counted(int(returned.sum()), 'such row')}). Correct "
            "the earlier stage's arm or dropped_out, or make this arm blank."
        )


def _check_eligibility(
    stage: StageDesign, table: pd.DataFrame, meets: Mask, in_doubt: Mask, has_arm: Mask
) -> None:
    condition = in_words(stage.only_if)
    if not meets.any():
        raise ODTRError(f"Nobody meets only_if, {condition}. Check its column and its values.")
    if (hidden := has_arm & in_doubt).any():
        blank = dict.fromkeys(c.column for c in stage.only_if if table[c.column][hidden].hasnans)
        raise ODTRError(
            f"A blank in {quoted(blank)} hides whether {condition} in "
            f'{counted(int(hidden.sum()), "row")} with an arm in "{stage.treatment}", first in row '
            f"{table.index[hidden][0]}. Keep the arm, and fill in the blank: whoever was given an "
            "arm met that condition."
        )
    if (wrong := has_arm & ~meets).any():
        raise ODTRError(
            f'Column "{stage.treatment}" has {first_where(table[stage.treatment], wrong)}, but '
            f"that person was not eligible: only_if is {condition} "
            f"({counted(int(wrong.sum()), 'such row')}). Make the arm blank where there was no "
            "decision, or correct only_if."
        )


def _explain_blanks(
    stage: StageDesign, table: pd.DataFrame, blank: Mask, seen_later: Mask, notes: Notes
) -> None:
    """`blank` are the rows with no arm that neither `only_if` nor `dropped_out` accounts for."""
    if (wrong := blank & seen_later).any():
        raise ODTRError(
            f'Column "{stage.treatment}" is blank in {counted(int(wrong.sum()), "eligible row")} '
            f"with an outcome or a later arm, first in row {table.index[wrong][0]}. Is that "
            "drop-out, or a mistake? If they left the study, say so with dropped_out; if there "
            "was no decision for them, with only_if. Otherwise fill in the arm."
        )
    if blank.any():
        notes.add(
            f'Column "{stage.treatment}" is blank in {counted(int(blank.sum()), "row")} that '
            "only_if does not rule out. No outcome follows, so they count as drop-out. If that is "
            "right, say so with dropped_out; if it is a mistake, fill in the arm or correct "
            "only_if.",
            private=f"The first is row {table.index[blank][0]}.",
        )


def _explain_leavers(with_outcome: Mask, in_doubt: Mask, stage: StageDesign, notes: Notes) -> None:
    if with_outcome.any():
        notes.add(
            f"The outcome is recorded in {counted(int(with_outcome.sum()), 'row')} that "
            "dropped_out names. It is not used, since it follows none of the study's regimes."
        )
    if in_doubt.any():
        notes.add(
            f"A blank hides whether {in_words(stage.only_if)} in "
            f'{counted(int(in_doubt.sum()), "row")}. They have no "{stage.treatment}" and were '
            "seen later, so they count as not eligible."
        )

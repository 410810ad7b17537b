"""The slips that only a study with several stages can make."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.stages.columns import resolved
from odtr_core.data.stages.design import Design, StageDesign, history_names, in_words
from odtr_core.data.stages.follow_up import FollowUp
from odtr_core.data.stages.messages import ONE_ROW_EACH, findings_about, stage_title
from odtr_core.data.stages.offers import Cell, chance_of_gap, is_named_as_response
from odtr_core.data.stages.paths import count_paths, path_words
from odtr_core.data.stages.stage import Stage, names_in
from odtr_core.errors import Finding, Notes, ODTRError, counted, quoted

FEW_ON_A_PATH = 10
_MOST_LISTED = 4
_FEWEST_BLANKS = 10
_FEWEST_ALIKE = 30
_COULD_BE_CHANCE = 0.001
_FIRST_ARM = "List the stages in the order of time, and fill in the first arm or leave them out."


def refuse_rows_by_visit(stages: Sequence[Stage], table: pd.DataFrame) -> None:
    if len(stages) == 1:
        return
    has_first = table[stages[0].treatment].notna().to_numpy()
    for index, stage in enumerate(stages[1:], 1):
        orphaned = table[stage.treatment].notna().to_numpy() & ~has_first
        if orphaned.any() and stages[0].only_if is None:
            is_every_row = orphaned.sum() == table[stage.treatment].count()
            raise ODTRError(
                f'{stage_title(index, stage.treatment)}: Column "{stage.treatment}" has an arm in '
                f'{counted(int(orphaned.sum()), "row")} where "{stages[0].treatment}" is blank, '
                f"first in row {table.index[orphaned][0]}. "
                + (ONE_ROW_EACH if is_every_row else _FIRST_ARM)
            )


def check_design(
    stages: Sequence[Stage],
    design: Design,
    table: pd.DataFrame,
    seen: FollowUp,
    cells: Sequence[Sequence[Cell]],
    units: Indices,
    notes: Notes,
) -> None:
    for index, stage in enumerate(design):
        title = stage_title(index, stage.treatment)
        found = [
            *_measured_later(design, index, table, seen),
            *_leaving_in_history(stages[index], design, index, table),
            *_offers_told_from_table(stages[index], design, index),
            *_doubtful_offers(stage, cells[index], seen.arms[index], units),
        ]
        notes.findings += findings_about(title, found)
    if len(design) > 1:
        _warn_of_thin_paths(design, seen, cells, units, notes)


def _measured_later(
    design: Design, index: int, table: pd.DataFrame, seen: FollowUp
) -> Iterator[Finding]:
    remedy = "If it was measured after this stage's arm was given, list it at stage {} instead."
    for name in design[index].covariates:
        if name in _decisive(design[index]):  # It decided who got this stage's arm, so came first.
            continue
        blank, here = table[name].isna().to_numpy(), seen.arms[index] >= 0
        for later in range(index + 1, len(design)):
            is_clear = True
            if name in _decisive(design[later]):
                found = f"says who is eligible at stage {later + 1}, as a response would"
                # So may an age, or an earlier response.
                is_clear = not design[later].covariates or (
                    not index and is_named_as_response(name)
                )
            elif copied := _same_as(table[name], table[_new_and_decisive(design[later])], here):
                found = f'is the same as "{copied}" of stage {later + 1}'
            elif any(
                _coincide(blank[here], ~reached[here])
                for reached in (seen.present[later], seen.eligible[later], seen.arms[later] >= 0)
            ):
                found = f"is blank for just those who had no decision at stage {later + 1}"
            else:
                continue
            message = f'Column "{name}" {found}. {remedy.format(later + 1)}'
            yield Finding("after_treatment", name, message, is_clear)
            break


def _new_and_decisive(stage: StageDesign) -> list[str]:
    return [name for name in _decisive(stage) if name in (stage.treatment, *stage.covariates)]


def _decisive(stage: StageDesign) -> list[str]:
    return list(dict.fromkeys([stage.treatment, *(each.column for each in stage.only_if)]))


def _same_as(column: pd.Series, others: pd.DataFrame, rows: Mask) -> str | None:
    """The first of `others` that divides these rows just as `column` does, whatever its labels."""
    groups = pd.factorize(column[rows])[0]
    if rows.sum() < _FEWEST_ALIKE or not 0 < groups.max() < rows.sum() / 2:
        return None
    alike = (name for name in others if (pd.factorize(others[name][rows])[0] == groups).all())
    return next(alike, None)


def _coincide(blank: Mask, absent: Mask) -> bool:
    both = int((blank & absent).sum())
    return both >= max(_FEWEST_BLANKS, absent.sum(), 0.75 * blank.sum()) and not blank.all()


def _leaving_in_history(
    stage: Stage, design: Design, index: int, table: pd.DataFrame
) -> Iterator[Finding]:
    setting = stage.dropped_out
    if setting is None or isinstance(setting, bool):
        return
    is_column = isinstance(setting, str) and setting in table
    names = [setting] if is_column else [each.column for each in resolved(setting, table)]
    if set(names) <= set(history_names(design, index)):
        yield Finding(
            "dropped_out",
            names[0],
            f"dropped_out is told by {quoted(dict.fromkeys(names))} alone, which is in the history "
            "too. So nobody who stayed is like those who left, and the weights cannot make up for "
            "them. If it only records the leaving, take it out of the covariates and conditions.",
            is_clear=True,
        )


def _offers_told_from_table(stage: Stage, design: Design, index: int) -> Iterator[Finding]:
    """A column that was filled in after the arm was given looks just like a design's offers."""
    each = design[index]
    expected = {*names_in(stage.strata), *(other.treatment for other in design)}
    names = dict.fromkeys(c.column for s in each.strata for cell in s.cells for c in cell)
    has_choice = [len(stratum.arms.labels) > 1 for stratum in each.strata]
    if any(has_choice):
        expected |= {*(c.column for c in each.only_if), *filter(is_named_as_response, names)}
    for name in (name for name in names if name not in expected):
        yield Finding(
            "after_treatment",
            name,
            f'The arms that people received differ by "{name}" far beyond chance, so that is '
            "taken to decide which were on offer. If it did, name the groups' column in strata. "
            "If it was recorded after the arm was given, leave it out of this stage.",
            # A design gives someone a choice, and everyone whom only_if calls eligible.
            is_clear=not all(has_choice) if each.only_if else not any(has_choice),
        )


def _doubtful_offers(
    stage: StageDesign, cells: Sequence[Cell], arms: Indices, units: Indices
) -> Iterator[Finding]:
    """Small cells that may lack an arm by chance, though a larger cell has their arms and more."""
    doubtful = [
        cell
        for cell in cells
        if any(
            set(cell.arms) < set(other.arms)
            and chance_of_gap(cell.rows | other.rows, cell.rows, arms, units) > _COULD_BE_CHANCE
            for other in cells
        )
    ]
    if doubtful:
        first = doubtful[0]
        yield Finding(
            "overlap",
            stage.treatment,
            f"In {counted(len(doubtful), 'small group')}, people received only some of the arms. "
            "No other arm is advised there, though so few may lack one by chance.",
            private=f"The {counted(int(first.rows.sum()), 'row')} where "
            f"{in_words(first.conditions)} received only "
            f"{quoted(stage.labels[code] for code in first.arms)}.",
        )


def _warn_of_thin_paths(
    design: Design, seen: FollowUp, cells: Sequence[Sequence[Cell]], units: Indices, notes: Notes
) -> None:
    paths = [path for path in count_paths(design, seen, cells) if path.is_complete]
    sizes = {path: len(np.unique(units[path.rows & seen.present[-1]])) for path in paths}
    thin = sorted((p for p in paths if sizes[p] < FEW_ON_A_PATH), key=sizes.__getitem__)
    if thin:
        listed = "; ".join(f"{path_words(p)} ({sizes[p]})" for p in thin[:_MOST_LISTED])
        who = "people" if units.max() + 1 == len(units) else "clusters"
        notes.add_about_question(
            f"{stage_title(len(design) - 1, design[-1].treatment)}: Too few {who} have an outcome "
            f"on {len(thin):,} of {counted(len(paths), 'path')}. For regimes that take such a "
            "path, estimates and intervals are unreliable. Merge arms, if that makes "
            "sense.",
            private=f"They are {listed}{'; and others' * (len(thin) > _MOST_LISTED)}.",
        )

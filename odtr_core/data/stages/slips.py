"""The slips that only a study with several stages can make."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.checks.repeats import is_person_id
from odtr_core.data.stages.columns import resolved
from odtr_core.data.stages.design import Design, StageDesign, history_names, in_words
from odtr_core.data.stages.follow_up import FollowUp
from odtr_core.data.stages.messages import ONE_ROW_EACH, stage_title
from odtr_core.data.stages.offers import Cell, chance_of_gap, is_named_as_response
from odtr_core.data.stages.paths import count_paths, path_words
from odtr_core.data.stages.stage import Stage, names_in
from odtr_core.errors import ODTRError, counted, quoted

FEW_ON_A_PATH = 10
_MOST_LISTED = 4
_FEWEST_BLANKS = 10
_FEWEST_ALIKE = 30
_COULD_BE_CHANCE = 0.001
_FIRST_ARM = "List the stages in the order of time, and fill in the first arm or leave them out."


def refuse_rows_by_visit(stages: Sequence[Stage], table: pd.DataFrame, y: pd.Series) -> None:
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
    for name in filter(is_person_id, table.columns):
        columns = table[name], table[stages[0].treatment], y
        rows = pd.DataFrame(dict(enumerate(each.to_numpy() for each in columns))).dropna(subset=0)
        repeats = rows[0].duplicated().sum()
        # Different people who share a number, as when each site counts from 1, differ in the rest.
        differences = (rows.groupby(0, observed=True).nunique() > 1).to_numpy().sum()
        if repeats > len(rows) / 4 and differences < repeats / 20:
            raise ODTRError(
                f'{stage_title(0, stages[0].treatment)}: Column "{name}" repeats in '
                f"{counted(int(repeats), 'row')}, with the same arm and outcome. {ONE_ROW_EACH}"
            )


def design_warnings(
    stages: Sequence[Stage],
    design: Design,
    table: pd.DataFrame,
    seen: FollowUp,
    cells: Sequence[Sequence[Cell]],
    units: Indices,
) -> Iterator[str]:
    for index, stage in enumerate(design):
        found = [
            *_measured_later(design, index, table, seen),
            *_leaving_in_history(stages[index], design, index, table),
            *_offers_told_from_table(stages[index], design, index),
            *_doubtful_offers(stage, cells[index], seen.arms[index], units),
        ]
        yield from (f"{stage_title(index, stage.treatment)}: {message}" for message in found)
    if len(design) > 1:
        yield from _thin_paths(design, seen, cells, units)


def _measured_later(
    design: Design, index: int, table: pd.DataFrame, seen: FollowUp
) -> Iterator[str]:
    remedy = "If it was measured after this stage's arm was given, list it at stage {} instead."
    for name in design[index].covariates:
        blank, here = table[name].isna().to_numpy(), seen.arms[index] >= 0
        for later in range(index + 1, len(design)):
            if name in {condition.column for condition in design[later].only_if}:
                found = f"says who is eligible at stage {later + 1}, as a response would"
            elif copied := _same_as(table[name], table[_decisive(design[later])], here):
                found = f'is the same as "{copied}" of stage {later + 1}'
            elif any(
                _coincide(blank[here], ~reached[here])
                for reached in (seen.present[later], seen.eligible[later], seen.arms[later] >= 0)
            ):
                found = f"is blank for just those who had no decision at stage {later + 1}"
            else:
                continue
            yield f'Column "{name}" {found}. {remedy.format(later + 1)}'
            break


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
) -> Iterator[str]:
    setting = stage.dropped_out
    if setting is None or isinstance(setting, bool):
        return
    is_column = isinstance(setting, str) and setting in table
    names = [setting] if is_column else [each.column for each in resolved(setting, table)]
    if set(names) <= set(history_names(design, index)):
        yield (
            f"dropped_out is told by {quoted(dict.fromkeys(names))} alone, which is in the history "
            "too. So nobody who stayed is like those who left, and the weights cannot make up for "
            "them. Record the leaving in a column that is no covariate or condition."
        )


def _offers_told_from_table(stage: Stage, design: Design, index: int) -> Iterator[str]:
    """A column that was filled in after the arm was given looks just like a design's offers."""
    each = design[index]
    expected = {*names_in(stage.strata), *(other.treatment for other in design)}
    names = dict.fromkeys(c.column for s in each.strata for cell in s.cells for c in cell)
    if any(len(stratum.arms.labels) > 1 for stratum in each.strata):
        expected |= {*(c.column for c in each.only_if), *filter(is_named_as_response, names)}
    if found := [name for name in names if name not in expected]:
        yield (
            f"The arms that people received differ by {quoted(found)} far beyond chance, so that "
            "is taken to decide which were on offer. If it did, name the groups' column in "
            "strata. If it was recorded after the arm was given, leave it out of this stage."
        )


def _doubtful_offers(
    stage: StageDesign, cells: Sequence[Cell], arms: Indices, units: Indices
) -> Iterator[str]:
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
        yield (
            f"The {counted(int(first.rows.sum()), 'row')} where {in_words(first.conditions)} "
            f"received only {quoted(stage.labels[code] for code in first.arms)} "
            f"({counted(len(doubtful), 'such group')} in all). No other arm is advised there, "
            "though so few may lack one by chance."
        )


def _thin_paths(
    design: Design, seen: FollowUp, cells: Sequence[Sequence[Cell]], units: Indices
) -> Iterator[str]:
    paths = [path for path in count_paths(design, seen, cells) if path.is_complete]
    sizes = {path: len(np.unique(units[path.rows & seen.present[-1]])) for path in paths}
    thin = sorted((p for p in paths if sizes[p] < FEW_ON_A_PATH), key=sizes.__getitem__)
    if thin:
        listed = "; ".join(f"{path_words(p)} ({sizes[p]})" for p in thin[:_MOST_LISTED])
        who = "people" if units.max() + 1 == len(units) else "clusters"
        yield (
            f"{stage_title(len(design) - 1, design[-1].treatment)}: Too few {who} have an outcome "
            f"on {len(thin):,} of {counted(len(paths), 'path')}: {listed}"
            f"{'; and others' * (len(thin) > _MOST_LISTED)}. For regimes that take such a path, "
            "estimates are unreliable and intervals too narrow. Merge arms, if that makes sense."
        )

"""The slips that only a study with several stages can make."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.checks.repeats import is_person_id
from odtr_core.data.stages.design import Design, StageDesign, in_words
from odtr_core.data.stages.follow_up import FollowUp
from odtr_core.data.stages.messages import ONE_ROW_EACH, stage_title
from odtr_core.data.stages.offers import Cell, chance_of_gap
from odtr_core.data.stages.paths import count_paths, path_words
from odtr_core.data.stages.stage import Stage
from odtr_core.errors import ODTRError, counted, quoted

FEW_ON_A_PATH = 10
_MOST_LISTED = 4
_FEWEST_BLANKS = 10
_COULD_BE_CHANCE = 0.001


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
                + (ONE_ROW_EACH if is_every_row else "Fill in the first arm, or leave them out.")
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
    design: Design,
    table: pd.DataFrame,
    seen: FollowUp,
    cells: Sequence[Sequence[Cell]],
    units: Indices,
) -> Iterator[str]:
    for index, stage in enumerate(design):
        found = [
            *_measured_later(design, index, table, seen),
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
            elif any(
                _coincide(blank[here], ~reached[here])
                for reached in (seen.present[later], seen.eligible[later], seen.arms[later] >= 0)
            ):
                found = f"is blank for just those who had no decision at stage {later + 1}"
            else:
                continue
            yield f'Column "{name}" {found}. {remedy.format(later + 1)}'
            break


def _coincide(blank: Mask, absent: Mask) -> bool:
    both = int((blank & absent).sum())
    return both >= max(_FEWEST_BLANKS, absent.sum(), 0.75 * blank.sum()) and not blank.all()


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

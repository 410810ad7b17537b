"""Which arms were on offer to whom, as the table shows it.

A cell is the people with the same earlier arms and the same response. An arm that nobody in a cell
received was not on offer there. Cells with the same arms form a stratum, which has one rule.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import Any

import attrs
import numpy as np
import pandas as pd
import scipy

from odtr_core.arrays import Indices, Mask
from odtr_core.data.arms import Arms, read_arms
from odtr_core.data.conditions import Condition, parse_conditions
from odtr_core.data.labels import as_list, levels_of, position_named
from odtr_core.data.stages.design import AllOf, Design, StageDesign, Stratum, history_names
from odtr_core.data.stages.stage import Stage, names_in
from odtr_core.errors import ODTRError

_MOST_LEVELS = 10
_BEYOND_CHANCE = 1e-5  # That a covariate's level lacks an arm which was on offer to it.
_RESPONSE = re.compile(r"(?i)resp|remi(ss|t)")


@attrs.frozen(kw_only=True, eq=False)
class Cell:
    """`rows` are those in it who received an arm, and `arms` the codes that occur among them."""

    earlier: AllOf
    response: AllOf
    rows: Mask
    arms: tuple[int, ...]

    @property
    def conditions(self) -> AllOf:
        return *self.earlier, *self.response


def find_cells(
    stage: Stage, design: Design, index: int, table: pd.DataFrame, clusters: Indices | None
) -> list[Cell]:
    arms = design[index].received(table)
    decided, everyone = arms >= 0, np.unique(arms[arms >= 0])
    cells = [Cell(earlier=(), response=(), rows=decided, arms=tuple(everyone.tolist()))]
    for earlier in design[:index]:
        cells = _split(cells, _by_level(table[earlier.treatment][decided]), table, arms, "earlier")
    responses = _responses(stage, design, index, table[decided])
    for name in responses:
        cells = _split(cells, _by_level(table[name][decided]), table, arms, "response")
    if stage.strata is None and len(design) > 1:
        passed = {*responses, *(each.treatment for each in design)}
        for name in reversed(history_names(design, index)):
            if name not in passed:
                parts = _parts_by_offer(table[name], cells, arms, clusters)
                cells = _split(cells, parts, table, arms, "response")
    return cells


def find_strata(stage: Stage, design: StageDesign, cells: Sequence[Cell]) -> tuple[Stratum, ...]:
    controls = [
        design.labels[position_named(each, design.labels, "control", "The treatment")]
        for each in ([] if stage.control is None else as_list(stage.control))
    ]
    strata = []
    for offer in dict.fromkeys(cell.arms for cell in cells):
        inside = [cell for cell in cells if cell.arms == offer]
        outside = [cell for cell in cells if cell.arms != offer]
        arms = _arms(design.treatment, [design.labels[code] for code in offer], controls)
        strata.append(Stratum(arms, _described(inside, outside)))
    return tuple(strata)


def _arms(name: str, labels: list[Any], controls: list[Any]) -> Arms:
    if len(labels) == 1:
        return Arms(name, tuple(labels), control_is_certain=True)
    column = pd.Series(pd.Categorical(labels, pd.Index(labels, dtype=object)), name=name)
    return read_arms(column, next((each for each in controls if each in labels), None))


def _described(inside: Sequence[Cell], outside: Sequence[Cell]) -> tuple[AllOf, ...]:
    """The conditions of the cells `inside`, less those that are not needed to tell them apart."""
    kept = list(range(len(inside[0].conditions)))

    def shortened(cells: Sequence[Cell], positions: list[int]) -> list[AllOf]:
        return [tuple(cell.conditions[at] for at in positions) for cell in cells]

    for position in list(kept):
        fewer = [at for at in kept if at != position]
        if set(shortened(inside, fewer)).isdisjoint(shortened(outside, fewer)):
            kept = fewer
    return tuple(dict.fromkeys(shortened(inside, kept)))


def _split(
    cells: list[Cell], parts: Sequence[Condition], table: pd.DataFrame, arms: Indices, field: str
) -> list[Cell]:
    if len(parts) < 2:
        return cells
    masks = [part.mask(table[part.column]) for part in parts]
    return [
        attrs.evolve(
            cell,
            rows=rows,
            arms=tuple(np.unique(arms[rows]).tolist()),
            earlier=(*cell.earlier, part) if field == "earlier" else cell.earlier,
            response=(*cell.response, part) if field == "response" else cell.response,
        )
        for cell in cells
        for part, mask in zip(parts, masks, strict=True)
        if (rows := cell.rows & mask).any()
    ]


def _values(column: pd.Series) -> list[Any]:
    return levels_of(column) + [None] * bool(column.isna().any())


def _by_level(column: pd.Series) -> list[Condition]:
    return [parse_conditions({column.name: [value]})[0] for value in _values(column)]


def _responses(stage: Stage, design: Design, index: int, decided: pd.DataFrame) -> list[str]:
    """The columns within whose values people were randomised, whatever arms they were offered."""
    each = design[index]
    if stage.strata is not None:
        for name in (names := names_in(stage.strata)):
            if decided[name].nunique() > _MOST_LEVELS:
                raise ODTRError(
                    f'strata names "{name}", which has more than {_MOST_LEVELS} values. Group '
                    "them as the design did, in a column of their own."
                )
        return [name for name in names if name not in {other.treatment for other in design}]
    if each.only_if or not index:
        listed = [c.column for c in each.only_if if c.operator == "=" and len(c.values) > 1]
        return [name for name in listed if name in each.covariates]
    two_valued = [name for name in each.covariates if decided[name].nunique() == 2]
    if len(each.covariates) == 1:
        return two_valued
    return [name for name in two_valued if is_named_as_response(name)][:1]


def is_named_as_response(name: str) -> bool:
    return bool(_RESPONSE.search(name))


def _parts_by_offer(
    column: pd.Series, cells: Sequence[Cell], arms: Indices, clusters: Indices | None
) -> list[Condition]:
    """How to split by this column, if the arms that occur differ by it far beyond chance."""
    decided = column[arms >= 0]
    units = np.arange(len(arms)) if clusters is None else clusters

    def lacks_an_arm(part: Condition) -> bool:
        among = part.mask(column)
        return any(chance_of_gap(c.rows, among, arms, units) < _BEYOND_CHANCE for c in cells)

    if decided.nunique() <= _MOST_LEVELS:
        by_offer: dict[Any, list[Any]] = {}
        for value, part in zip(_values(decided), _by_level(decided), strict=True):
            offer = frozenset(arms[(arms >= 0) & part.mask(column)]) if lacks_an_arm(part) else None
            by_offer.setdefault(offer, []).append(value)
        return [parse_conditions({column.name: values})[0] for values in by_offer.values()]
    if column.dtype.kind not in "iuf" or decided.isna().any():
        return []
    # Strong confounding empties one end of a range. Only a design leaves an arm out on each side.
    for cut in _cuts(decided.to_numpy(dtype=float), arms[arms >= 0]):
        parts = [Condition(str(column.name), sign, (repr(cut),)) for sign in ("<", ">=")]
        if all(map(lacks_an_arm, parts)):
            return parts
    return []


def _cuts(values: Any, arms: Indices) -> Iterator[float]:
    """The roundest number between the end of one arm's range and the start of another's."""
    ranges = [(values[arms == arm].min(), values[arms == arm].max()) for arm in np.unique(arms)]
    for (_, end), (start, _) in permutations(ranges, 2):
        if end < start:
            rounded = (round(float(end + start) / 2, digits) for digits in range(-6, 16))
            yield next((cut for cut in rounded if end < cut <= start), float(start))


def chance_of_gap(rows: Mask, among: Mask, arms: Indices, units: Indices) -> float:
    """That so many of `rows`, drawn at random, would miss the arms which `among` of them miss."""
    seen = np.isin(arms, arms[rows & among])
    total, alike, drawn = (len(np.unique(units[rows & each])) for each in (rows, seen, among))
    return 1.0 if alike == total else float(scipy.stats.hypergeom.pmf(drawn, total, alike, drawn))

"""The regimes embedded in a design: one for each choice of an arm in every cell that it reaches."""

from collections.abc import Iterator, Mapping
from itertools import product

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask
from odtr_core.data.stages.design import StageDesign, in_words
from odtr_core.data.stages.offers import Cell
from odtr_core.data.stages.study import SequentialStudy


@attrs.frozen(eq=False)
class Regime:
    """`choices` holds, by stage, the arm's code in each cell that the regime can reach.

    `followers` are the people with an outcome whose every arm agrees with it.
    """

    name: str
    choices: tuple[Mapping[Cell, int], ...]
    followers: int

    def arms(self, study: SequentialStudy) -> Indices:
        """Each row's arm (stages, rows).

        In a cell that the regime cannot reach any arm will do. It gets the arm in the same place
        as a like cell that is reached, so that regimes can share their regressions.
        """
        arms = np.full(study.follow_up.arms.shape, -1)
        for stage, chosen in enumerate(self.choices):
            places = {cell.response: cell.arms.index(code) for cell, code in chosen.items()}
            for cell in study.cells[stage]:
                alike = cell.arms[places.get(cell.response, 0) % len(cell.arms)]
                arms[stage, cell.rows] = chosen.get(cell, alike)
        return arms


def embedded_regimes(study: SequentialStudy) -> Iterator[Regime]:
    def extended(choices: tuple[dict[Cell, int], ...], following: Mask) -> Iterator[Regime]:
        if (stage := len(choices)) == len(study.design):
            name = "; ".join(filter(None, map(_words, study.design, choices)))
            yield Regime(name, choices, int((following & study.people.recorded).sum()))
            return
        received = study.follow_up.arms[stage]
        reached = [cell for cell in study.cells[stage] if (cell.rows & following).any()]
        for codes in product(*(cell.arms for cell in reached)):
            chosen, agrees = dict(zip(reached, codes, strict=True)), received < 0
            for cell, code in chosen.items():
                agrees = agrees | (cell.rows & (received == code))
            yield from extended((*choices, chosen), following & agrees)

    return extended((), np.ones(len(study.table), dtype=bool))


def _words(stage: StageDesign, chosen: Mapping[Cell, int]) -> str:
    """'A2=switch', or 'A2=switch if responded=0 else maintain'."""
    if not chosen:
        return ""
    shared = set.intersection(*(set(cell.conditions) for cell in chosen))
    otherwise, cases = list(chosen.values())[-1], dict[int, list[str]]()
    for cell, code in chosen.items():
        if code != otherwise:
            own = tuple(each for each in cell.conditions if each not in shared)
            cases.setdefault(code, []).append(in_words(own))
    firsts = (f"{stage.labels[code]} if {' or '.join(own)} else " for code, own in cases.items())
    return f"{stage.treatment}={''.join(firsts)}{stage.labels[otherwise]}"

"""How many people took each path through the design."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from odtr_core.arrays import Mask
from odtr_core.data.codebook import Codebook
from odtr_core.data.stages.design import NO_DECISION, Design, in_words
from odtr_core.data.stages.follow_up import FollowUp
from odtr_core.data.stages.offers import Cell

DROPPED_OUT = "dropped out"


class Turn(NamedTuple):
    """What happened at one stage: who they were by then, and their arm or why there is none."""

    who: str
    what: str
    has_arm: bool = False


@attrs.frozen
class Path:
    """A turn for each stage that they reached; how many took them, and have an outcome."""

    turns: tuple[Turn, ...]
    people: int
    outcomes: int
    rows: Mask = attrs.field(eq=False, repr=False)

    @property
    def is_complete(self) -> bool:
        return self.turns[-1].what != DROPPED_OUT


def count_paths(
    design: Design,
    seen: FollowUp,
    cells: Sequence[Sequence[Cell]],
    codebook: Codebook | None = None,
) -> list[Path]:
    """In the order of the design: by the first arm, then by response, and so on."""
    turns: list[Turn] = []
    taken = np.full(seen.arms.shape, -1)
    for index, stage in enumerate(design):
        arms, present, eligible = seen.arms[index], seen.present[index], seen.eligible[index]
        condition = in_words(stage.only_if, codebook)
        names = [
            codebook.arm(stage.treatment, label) if codebook else f"{stage.treatment}={label}"
            for label in stage.labels
        ]
        options = [
            (
                Turn(in_words(cell.response, codebook) or condition, name, True),
                cell.rows & (arms == code),
            )
            for cell in cells[index]
            for code, name in enumerate(names)
        ]
        came = seen.present[index - 1] & ~(seen.eligible & (seen.arms < 0))[index - 1]
        options += [
            (Turn(condition, DROPPED_OUT), eligible & (arms < 0)),
            (Turn("not eligible", NO_DECISION), present & ~eligible),
            (Turn("", DROPPED_OUT), came & ~present),
        ]
        for turn, rows in options:
            taken[index, rows] = len(turns)
            turns.append(turn)
    distinct, of = np.unique(taken.T, axis=0, return_inverse=True)
    people, outcomes = np.bincount(of.ravel()), np.bincount(of.ravel(), seen.present[-1])
    return [
        Path(
            tuple(turns[at] for at in path if at >= 0),
            int(count),
            int(recorded),
            of.ravel() == place,
        )
        for place, (path, count, recorded) in enumerate(
            zip(distinct, people, outcomes, strict=True)
        )
    ]


def path_words(path: Path) -> str:
    return ", ".join(words for turn in path.turns for words in (turn.who, turn.what) if words)

"""The design of a study with several stages, drawn as a tree with the people on each branch."""

from collections.abc import Sequence

import attrs
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from odtr_core.data.stages.design import NO_DECISION
from odtr_core.data.stages.paths import DROPPED_OUT, Path
from odtr_core.errors import ODTRError
from odtr_core.reporting.figures.canvas import BLUE, GREY, INK, canvas, label, styled

_MOST_PATHS = 36
_MOST_COLUMNS = 6
_LETTERS_ACROSS = 90
BOXES = {
    "arm": {"facecolor": "#e1f0f8", "edgecolor": BLUE},
    "who": {"facecolor": "white", "edgecolor": GREY},
    "none": {"facecolor": "#f4f6f8", "edgecolor": "#c5ccd3"},
    "lost": {"facecolor": "#fdf6e7", "edgecolor": "#e69f00"},
}


@attrs.frozen
class _Column:
    """A stage has a column for its arms, and one before it if its people fall into groups."""

    stage: int
    is_arm: bool

    def text(self, path: Path) -> str | None:
        """None once the path has ended."""
        if self.stage >= len(path.turns):
            return None
        return path.turns[self.stage].what if self.is_arm else path.turns[self.stage].who


@styled
def design(paths: Sequence[Path]) -> Figure:
    """`paths` are in the order of the design."""
    columns = [
        _Column(stage, is_arm)
        for stage in range(max(len(path.turns) for path in paths))
        for is_arm in (False, True)
        if any(_Column(stage, is_arm).text(path) for path in paths)
    ]
    if len(paths) > _MOST_PATHS or len(columns) > _MOST_COLUMNS:
        raise ODTRError("The design has too many paths to draw.")
    width = _LETTERS_ACROSS // (len(columns) + 2)
    wraps = any(len(column.text(path) or "") > width for column in columns for path in paths)
    figure, axes = canvas(0.5 + (0.62 if wraps else 0.46) * len(paths))
    axes.set(xlim=(-0.45, len(columns) + 1.1), ylim=(len(paths) - 0.4, -1.1))
    axes.set_axis_off()
    rows = list(enumerate(paths))
    _box(axes, 0, rows, "Everyone", "who", width)
    _branch(axes, columns, 0, rows, width)
    for stage in {column.stage for column in columns}:
        places = [1 + at for at, column in enumerate(columns) if column.stage == stage]
        centre = sum(places) / len(places)
        axes.text(centre, -0.85, f"Stage {stage + 1}", ha="center", va="center", weight="bold")
    edge = len(columns) + 0.8
    axes.text(edge, -0.85, "Outcome\nknown", ha="center", va="center", color=GREY, size=8.5)
    for row, path in rows:
        axes.text(edge, row, f"{path.outcomes:,}", ha="center", va="center", color=GREY)
    return figure


def _branch(
    axes: Axes, columns: Sequence[_Column], place: int, rows: list[tuple[int, Path]], width: int
) -> None:
    """Draw what follows the box at `place`, whose paths are `rows`."""
    if place == len(columns):
        return
    column, branches = columns[place], dict[str, list[tuple[int, Path]]]()
    for row, path in rows:
        if (text := column.text(path)) is not None:
            branches.setdefault(text, []).append((row, path))
    for text, own in branches.items():
        start, end, fork = _middle(rows), _middle(own), place + 0.5
        axes.plot([place, fork, fork, place + 1], [start, start, end, end], color=GREY, linewidth=1)
        kinds = {DROPPED_OUT: "lost", NO_DECISION: "none"}
        if text:
            _box(
                axes,
                place + 1,
                own,
                text,
                kinds.get(text, "arm" if column.is_arm else "who"),
                width,
            )
        _branch(axes, columns, place + 1, own, width)


def _middle(rows: list[tuple[int, Path]]) -> float:
    return (rows[0][0] + rows[-1][0]) / 2


def _box(
    axes: Axes, place: int, rows: list[tuple[int, Path]], text: str, kind: str, width: int
) -> None:
    people = sum(path.people for _, path in rows)
    axes.text(
        place,
        _middle(rows),
        f"{label(text, width)}\nn = {people:,}",
        ha="center",
        va="center",
        size=8.5,
        color=INK,
        bbox={"boxstyle": "round,pad=0.3", "linewidth": 0.8, **BOXES[kind]},
    )

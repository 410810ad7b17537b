"""What a report is made of. The page, `tables/` and `figures/` are all written from these.

All text is plain: it is escaped on its way into the page or a spreadsheet.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import matplotlib as mpl
from matplotlib.figure import Figure

from odtr_core.errors import ODTRError
from odtr_core.reporting.figures.narrow import make_narrow


@attrs.frozen
class Row:
    """`style` is "subject" (stressed), "heading" (opens a group) or "member" (of that group)."""

    name: Any
    cells: Sequence[str] = ()
    style: str = ""


@attrs.frozen
class Table:
    """The first column names the rows. It is also written to tables/`name`.csv.

    Attributes:
        note: small print under it.
        is_text: whether the cells are words, which wrap and stand to the left.
    """

    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Row]
    note: str = ""
    is_text: bool = False

    def cells(self) -> list[list[str]]:
        """Each row with its name first, and as long as the columns."""
        rows = ([str(row.name), *row.cells] for row in self.rows)
        return [row + [""] * (len(self.columns) - len(row)) for row in rows]


@attrs.frozen
class Picture:
    """It is also written to figures/`name`.svg. `narrow` is for a phone, if it fits on one."""

    name: str
    title: str
    caption: str
    svg: bytes
    narrow: bytes | None


@attrs.frozen
class Passage:
    """Text that is no plain paragraph. `style` is "heading", "aside", "caution" or "code"."""

    text: str
    style: str


def _present(blocks: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(block for block in blocks if block)


@attrs.frozen
class Folded:
    """Blocks that show when the reader opens them."""

    summary: str
    blocks: Sequence["Block | None"] = attrs.field(converter=_present)


Block: TypeAlias = str | Passage | Table | Picture | Folded  # A string is a paragraph.


@attrs.frozen
class Section:
    """A block that is None or empty is left out. `tag` stands beside the title."""

    id: str
    title: str
    blocks: Sequence[Block | None] = attrs.field(converter=_present)
    tag: str = ""


def picture(name: str, title: str, caption: str, draw: Callable[[], Figure]) -> Picture | None:
    """None if `draw` says that the figure does not apply. Its text stays text, in any script."""
    try:
        figure = draw()
    except ODTRError:
        return None
    wide = _svg(figure)
    return Picture(name, title, caption, wide, _svg(figure) if make_narrow(figure) else None)


def _svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "odtr"}):
        figure.savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()


def unfolded(blocks: Iterable[Block | None]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Folded):
            yield from unfolded(block.blocks)
        elif block:
            yield block

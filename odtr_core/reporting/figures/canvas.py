"""Figures in one style, on which users' text stays text."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

WIDTH = 7.0
WIDE_ONLY = "wide-only"  # Begins the gid of a text that a phone has no room for.
_LETTERS_UNDER = 72
INK, GREY, FAINT = "#1c2733", "#6b7785", "#e3e7eb"
# Okabe and Ito's, which the colour-blind can tell apart.
BLUE, *_OTHERS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"

_OTHER_SCRIPTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Noto Sans Devanagari", "Noto Sans Thai"),
    *("Arial Unicode MS", "PingFang SC", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
    "Nirmala UI",
)
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.unicode_minus": False,
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "figure.labelsize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "grid.color": FAINT,
    "legend.frameon": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}

_Arguments = ParamSpec("_Arguments")


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed), "sans-serif"]


@contextmanager
def style() -> Iterator[None]:
    """A letter that no installed font has is a box in a PNG; an SVG's viewer draws it properly."""
    with warnings.catch_warnings(), mpl.rc_context({**_STYLE, "font.family": _fonts()}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Canvas(Figure):
    """Ticks are made and text is measured at drawing, so the style must hold then too."""

    def draw(self, renderer: Any) -> None:
        with style():
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **keywords: Any) -> Any:
        with style():
            return super().get_tightbbox(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def styled(plot: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    @wraps(plot)
    def in_style(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Figure:
        with style():
            return plot(*arguments, **keywords)

    return in_style


def canvas(height: float) -> tuple[Figure, Axes]:
    figure = Canvas(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.add_subplot()


def panels(titles: list[str], height: float, x: str, y: str) -> tuple[Figure, list[Axes]]:
    """A grid on shared scales, with its axes' labels."""
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    rows = math.ceil(len(titles) / columns)
    figure = Canvas(figsize=(WIDTH, height + (rows - 1) * (height - 1)), layout="constrained")
    grid: list[Axes] = []
    for place, title in enumerate(titles):
        first = grid[0] if grid else None
        grid.append(figure.add_subplot(rows, columns, place + 1, sharex=first, sharey=first))
        grid[-1].tick_params(labelleft=place % columns == 0)
        grid[-1].set_title(label(title, 70 // columns) if len(titles) > 1 else "")
    y = "\n".join(label(part, 36) for part in y.rsplit("; ", 1))
    if len(grid) == 1:
        grid[0].set(xlabel=label(x, 80), ylabel=y)
    else:
        figure.supxlabel(label(x, 80))
        figure.supylabel(y, multialignment="center")
    return figure, grid


def name_scale(axes: Axes, words: str) -> None:
    """Centred on the figure, since long row names may leave the axes too little room under them."""
    axes.figure.supxlabel(scale_label(words, _LETTERS_UNDER))


def scale_label(words: str, width: int) -> str:
    """If it must wrap, what follows the last semicolon stays together."""
    parts = [words] if len(words) <= width else words.rsplit("; ", 1)
    return "\n".join(label(part, width, 3) for part in parts)


def colour_of(arm: int) -> str:
    """Control is grey."""
    return ["#9aa5b1", BLUE, *_OTHERS, *map(to_hex, mpl.colormaps["tab20b"](range(20)))][arm]


def label(text: Any, width: int = 30, lines: int = 2) -> str:
    """Wrapped, and without the control characters that an SVG cannot hold.

    Too long a text loses its middle, since similar names often differ only at the end.
    """
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if any(letter >= "\u2e80" for letter in printable):  # East Asian letters are twice as wide.
        width = width * 3 // 5
    wrapped = textwrap.wrap(printable, width, break_on_hyphens=False)
    if len(wrapped) > lines:
        head = printable[: width // 2] if lines == 1 else ""
        wrapped = [*wrapped[: lines - 1], f"{head}…{printable[len(head) + 1 - width :]}"]
    return "\n".join(wrapped)

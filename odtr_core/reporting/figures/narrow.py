"""Lay a finished figure out again for a phone, where shrinking it would make its text too small."""

import warnings
from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from odtr_core.reporting.figures.canvas import WIDE_ONLY, scale_label, style

NARROW_WIDTH = 4.7
_LETTERS_UNDER = 46
_LEAST_AXES = 0.9  # Inches.
_LINE = 0.2  # Inches.


def make_narrow(figure: Figure) -> bool:
    """Change it in place, and say whether it still holds everything. Its layout is then fixed."""
    with style(), warnings.catch_warnings():
        # Axes that have no room left fail the check below.
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        added = _stack_legends(figure)
        for text in [*figure.texts, *(axes.xaxis.label for axes in figure.axes)]:
            if not text.get_rotation():
                added += _rewrap(text)
        for axes in figure.axes:
            for text in [
                each for each in axes.texts if (each.get_gid() or "").startswith(WIDE_ONLY)
            ]:
                text.remove()
            if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
                locator.set_params(nbins="auto")
        figure.set_size_inches(NARROW_WIDTH, figure.get_figheight() + _LINE * added)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        return _fits(figure)


def _stack_legends(figure: Figure) -> int:
    """The number of lines that this adds."""
    added = 0
    for legend in list(figure.legends):
        names = [text.get_text() for text in legend.get_texts()]
        if sum(len(name) + 8 for name in names) > _LETTERS_UNDER + 8:
            handles = [handle for handle in legend.legend_handles if handle]
            legend.remove()
            figure.legend(handles, names, loc="outside upper center")
            added += len(names) - 1
    return added


def _rewrap(text: Text) -> int:
    """The number of lines that this adds."""
    before = text.get_text().split("\n")
    text.set_text("\n".join(scale_label(line, _LETTERS_UNDER) for line in before))
    return text.get_text().count("\n") + 1 - len(before)


def _fits(figure: Figure) -> bool:
    boxes = [text.get_window_extent() for text in _texts(figure) if text.get_text()]
    collide = any(box.count_overlaps(boxes[:place]) for place, box in enumerate(boxes))
    whole = Bbox.union([figure.bbox, *boxes, *(e.get_window_extent() for e in figure.legends)])
    least = min(axes.get_position().width for axes in figure.axes) * NARROW_WIDTH
    return not collide and whole.width <= figure.bbox.width + 1 and least >= _LEAST_AXES


def _texts(figure: Figure) -> Iterator[Text]:
    """Those whose place the layout does not secure."""
    yield from figure.texts
    for axes in figure.axes:
        yield from (*axes.texts, axes.title, axes.xaxis.label)

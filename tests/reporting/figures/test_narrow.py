"""A figure holds all of its text, on a page and on a phone."""

import pandas as pd

from odtr_core.inference.wording import Numbers
from odtr_core.reporting.figures.canvas import BLUE, name_scale, styled
from odtr_core.reporting.figures.flow import flow
from odtr_core.reporting.figures.forests import forest
from odtr_core.reporting.figures.narrow import make_narrow

SCALE = "Typical change in the predicted effect (WEIGHT CHANGE IN KILOGRAMS); lower is better"


@styled
def drawn(name):
    table = pd.DataFrame({"estimate": [1, None], "lower": [0, None], "upper": [2, None], "n": 9})
    figure, axes = forest(Numbers(False, 1), table, [name, "rare"], [BLUE] * 2, compact=True)
    name_scale(axes, SCALE)
    return figure


def test_a_long_scale_beside_long_names_is_not_cut_off():
    figure = drawn("AMOUNT OF EDUCATION " * 3)
    figure.draw_without_rendering()
    (scale,) = figure.texts
    assert scale.get_text().endswith("KILOGRAMS)\nlower is better")
    assert 0 <= scale.get_window_extent().x0 < scale.get_window_extent().x1 <= figure.bbox.x1


def test_a_narrow_forest_gives_up_its_numbers_but_not_why_a_line_is_empty():
    figure = drawn("women")
    assert make_narrow(figure)
    assert [text.get_text() for text in figure.axes[0].texts] == ["too few"]


def test_a_figure_that_would_be_crushed_or_overlap_has_no_narrow_form():
    assert not make_narrow(drawn("W" * 40))
    arms = pd.DataFrame({"people": 1000, "outcomes": 1000}, [f"high dose {n}" for n in range(6)])
    rows = {"input": 6000, "used": 6000}
    assert make_narrow(flow(rows, arms[:2]))
    assert not make_narrow(flow(rows, arms))

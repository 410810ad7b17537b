"""The flow of rows, from the file to each arm."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from odtr_core.errors import ODTRError
from odtr_core.reporting.figures.canvas import GREY, canvas, label, styled
from odtr_core.reporting.figures.design import BOXES

LEFT_OUT = {
    "not_selected": "did not meet the conditions",
    "missing_treatment": "no treatment recorded",
    "zero_weight": "a weight of 0",
}
_MOST_ARMS = 6
_LETTERS_ACROSS = 84


@styled
def flow(rows: Mapping[str, int], by_arm: pd.DataFrame) -> Figure:
    """`by_arm` has each arm's people, outcomes and any that are censored, by its words."""
    if len(by_arm) > _MOST_ARMS:
        raise ODTRError("There are too many arms to draw.")
    left_out = [f"{rows[key]:,}: {why}" for key, why in LEFT_OUT.items() if rows.get(key)]
    top = 2.9 + 0.3 * len(left_out) if left_out else 2.7
    figure, axes = canvas(0.85 * top + 0.4)
    axes.set(xlim=(0, 1), ylim=(-0.4, top + 0.3))
    axes.set_axis_off()

    def box(x: float, y: float, text: str, kind: str) -> None:
        style = {"boxstyle": "round,pad=0.4", "linewidth": 0.8, **BOXES[kind]}
        axes.text(x, y, text, ha="center", va="center", size=9, bbox=style)

    def line(xs: list[float], ys: list[float]) -> None:
        axes.plot(xs, ys, color=GREY, linewidth=1)

    box(0.5, top, f"In the data: {rows['input']:,}", "who")
    box(0.5, 2, f"Analysed: {rows['used']:,}", "who")
    if left_out:
        middle = (top + 2) / 2
        line([0.5, 0.82], [middle, middle])
        box(0.82, middle, "\n".join(["Left out", *(label(why, 22) for why in left_out)]), "lost")
    for place, (arm, people, outcomes) in enumerate(by_arm[["people", "outcomes"]].itertuples()):
        x, width = (place + 0.5) / len(by_arm), _LETTERS_ACROSS // len(by_arm) - 2
        line([0.5, 0.5, x, x], [top, 1.55, 1.55, 0])
        box(x, 0.95, f"{label(arm, width)}\nn = {people:,}", "arm")
        censored = by_arm["censored"].iloc[place] if "censored" in by_arm else 0
        counts = [
            f"{'Outcome known' if width > 18 else 'Known'}: {outcomes - censored:,}",
            *[f"Censored: {censored:,}"] * ("censored" in by_arm),
            f"Missing: {people - outcomes:,}",
        ]
        box(x, 0, "\n".join(counts), "none")
    return figure

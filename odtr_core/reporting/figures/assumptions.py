"""The balance that a fitted propensity gives."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.diagnostics.balance import NOTABLE, term_words
from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.reporting.figures.canvas import BLUE, GREY, canvas, colour_of, label, styled
from odtr_core.reporting.figures.scales import Result, needed

_MOST_LINES = {"outcome": 2, "covariate": 15, "product": 5}


@styled
def balance(result: Result) -> Figure:
    """Standardised differences from control, before and after weighting by a fitted propensity.

    It shows the least balanced terms of each kind; with several arms, each term's worst arm.
    """
    found = as_diagnostics(result)
    table = worst_arm_by_term(found)
    rows = pd.concat(
        [table[table["kind"] == kind].head(most) for kind, most in _MOST_LINES.items()]
    )
    lines, off = np.arange(len(rows)), rows["imbalanced"].to_numpy()
    before, after = rows["before"].abs().to_numpy(), rows["after"].abs().to_numpy()
    figure, axes = canvas(1.1 + 0.22 * len(rows))
    axes.scatter(before, lines, 26, "white", edgecolors=GREY, label="Before", zorder=3)
    axes.scatter(after[~off], lines[~off], 26, BLUE, label="After weighting", zorder=4)
    if off.any():
        axes.scatter(
            after[off], lines[off], 34, colour_of(2), marker="D", label="Imbalanced", zorder=4
        )
    axes.axvline(NOTABLE, color=GREY, linewidth=1, linestyle="--")
    axes.set_yticks(lines, [label(term_words(found.comparison, t), 46, 1) for t in rows["term"]])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="Absolute standardised difference")
    axes.set_xlim(left=0)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def worst_arm_by_term(found: Diagnostics) -> pd.DataFrame:
    """A row for each term: those that are imbalanced first, then by what weighting leaves."""
    table = needed(found.balance, "balance table", "a fitted propensity").reset_index()
    ordered = table.sort_values(["imbalanced", "after"], ascending=False, key=abs, kind="stable")
    return ordered.drop_duplicates(["kind", "term"])

"""The paper's figure, turned on its side so that the configurations' names can be read."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_LIBRARY_COLOURS = ("#666666", "#0072b2", "#d55e00", "#8e44ad", "#e69f00", "#009e73", "#56b4e9")
_ARM_STYLES = (("#0072b2", "--"), ("#d55e00", ":"), ("#009e73", "-."))
_RISK_MARKERS = {"mse": "s", "cv_tmle": "^"}
_MOST_COLUMNS = 3


def draw_figure(performance: pd.DataFrame, covariates: str) -> Figure:
    """`performance` is indexed by scenario, n and configuration."""
    panels = list(performance.groupby(level=["scenario", "n"], sort=False))
    names = list(performance.index.unique("configuration"))
    sizes = len(performance.index.unique("n"))
    columns = min(sizes if sizes > 1 else len(panels), _MOST_COLUMNS)
    rows = -(-len(panels) // columns)
    size = 2.5 + 4.2 * columns, 1 + rows * (0.9 + 0.2 * len(names))
    with rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(figsize=size, layout="constrained")
        for place, ((scenario, n), table) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, place + 1)
            _draw_panel(axes, table.droplevel(["scenario", "n"]).reindex(names))
            axes.set_title(f"{scenario}, n = {n:,}", loc="left", fontweight="bold")
            axes.tick_params(labelleft=place % columns == 0)
        figure.suptitle(
            f"True value of the learned rule on {covariates} covariates (simulated data):\n"
            "mean, and 2.5% and 97.5% quantiles over the repetitions"
        )
        lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
        shown = [line for label, line in lines.items() if not str(label).startswith("_")]
        figure.legend(handles=shown, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_panel(axes: Axes, table: pd.DataFrame) -> None:
    libraries = [name.split("/")[0] for name in table.index]
    colours = dict(zip(dict.fromkeys(libraries), cycle(_LIBRARY_COLOURS)))
    for place, (name, row) in enumerate(table.iterrows()):
        colour, marker = colours[libraries[place]], _RISK_MARKERS.get(name.split("/")[-1], "o")
        axes.plot([row["value_lower"], row["value_upper"]], [place, place], color=colour)
        axes.plot(row["value"], place, marker=marker, color=colour, markersize=5)
    # Costs and budgets give each configuration its own optimum and its own static values.
    for place, level in enumerate(table["optimal"].round(12).dropna().unique()):
        axes.axvline(level, color="black", linewidth=1, label="_" if place else "optimal rule")
    static = table.filter(like="all:").dropna(axis=1, how="all")
    for (column, levels), (colour, dashes) in zip(static.items(), cycle(_ARM_STYLES)):
        label = f"arm {column.removeprefix('all:')} for everyone"
        for level in levels.round(12).dropna().unique():
            axes.axvline(level, color=colour, linestyle=dashes, linewidth=1, label=label)
    axes.autoscale(axis="x")  # A line at the very edge would pass for the frame.
    places = np.arange(len(table))
    axes.set_yticks(places, table.index)
    axes.set_ylim(len(table) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    matches = axes.secondary_yaxis("right")
    matches.set_yticks(
        places, table["percent_match"].map("{:.1f}%".format, na_action="ignore").fillna("")
    )
    matches.tick_params(length=0)
    axes.set_title("match", loc="right", x=1.12, fontsize=9)

"""Effects in groups that nobody named beforehand."""

from functools import partial

import pandas as pd

from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.diagnostics.subgroups import FEWEST
from odtr_core.inference.wording import p_value
from odtr_core.reporting import figures
from odtr_core.reporting.figures.forests import as_many_as_fit
from odtr_core.reporting.figures.scales import numbers_of
from odtr_core.reporting.report.blocks import Folded, Passage, Row, Section, Table, picture
from odtr_core.reporting.report.table import in_unit, interval_cells

_MOST_FIGURES = 3
_MOST_ROWS = 1_000


def section(found: Diagnostics) -> Section | None:
    comparison, study = found.comparison, found.comparison.study
    named = [each.name for each in found.subgroupings]
    table = found.subgroups[~found.subgroups.index.isin(named, level="covariate")]
    if table.empty:
        return None
    units = "outcomes" if study.clusters is None else "clusters"
    caption = (
        "The dashed line is the average effect. Shown are as many covariates as there is room "
        f"for, in the order given. A group needs {FEWEST} {units} in each arm."
    )
    pictures = [
        picture(
            f"subgroups-{place}",
            f"The effect of {comparison.arm_words(arm)} by subgroup",
            caption,
            partial(figures.subgroups, found, as_many_as_fit(table.xs(arm, level="arm")), arm),
        )
        for place, arm in enumerate(study.arms.labels[1 : 1 + _MOST_FIGURES], 1)
    ]
    opening = (
        "These groups were formed mechanically from every covariate"
        f"{' that was not prespecified' * (len(table) < len(found.subgroups))}, and nothing "
        "allows for their number: about one interval in twenty misses by chance. They can suggest "
        "a question for another study, but not settle it."
    )
    blocks = [opening, *pictures, _every_subgroup(found, table)]
    return Section("subgroups", "Effects in subgroups", blocks, tag="exploratory")


def _every_subgroup(found: Diagnostics, effects: pd.DataFrame) -> Folded | Passage:
    comparison, numbers, rows = found.comparison, numbers_of(found.comparison), []
    if len(effects) > _MOST_ROWS:
        return Passage("There are too many to list here. results.json holds them all.", "aside")
    for (arm, name), groups in effects.groupby(level=["arm", "covariate"], sort=False):
        heading = comparison.codebook.column(name)
        heading += f": {comparison.arm_words(arm)}" * (comparison.study.n_arms > 2)
        rows.append(Row(heading, ["", "", "", p_value(groups["p_interaction"].iloc[0])], "heading"))
        for (*_, group), row in groups.iterrows():
            cells = [f"{row['n']:,.0f}", *interval_cells(numbers, row)]
            cells[1] = cells[1] or "too few"
            rows.append(Row(comparison.codebook.value(name, group), cells, "member"))
    control = comparison.arm_words(comparison.study.arms.labels[0])
    table = Table(
        "subgroups",
        f"Exploratory effects against {control}{in_unit(numbers)}",
        ["Exploratory group", "n", "Effect", "95% CI", "p for interaction"],
        rows,
    )
    return Folded("Every subgroup, with tests of interaction", [table])

"""Fill the template of the report over several stages."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from odtr_core.data.stages.design import StageDesign, Stratum
from odtr_core.data.stages.groups import Group
from odtr_core.data.stages.paths import path_words
from odtr_core.errors import ODTRError
from odtr_core.estimators.description import risk_table
from odtr_core.estimators.stages.description import stratum_words, who, written
from odtr_core.inference.stages import wording
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.wording import p_value
from odtr_core.reporting.figures.canvas import BLUE, GREY, INK, label, styled
from odtr_core.reporting.figures.design import design
from odtr_core.reporting.figures.forests import forest
from odtr_core.reporting.report.methods import settings_table
from odtr_core.reporting.report.rendering import as_address, template
from odtr_core.reporting.report.result_tables import ResultTables
from odtr_core.reporting.report.stages_methods import methods
from odtr_core.reporting.report.table import Row, Table, estimate_cells

_NAMES = {"learned": "Learned rules", "given": "Given rules", "observed": "As observed"}
_MOST_DIFFERENCES = 28


def render_stages(result: SequentialEvaluation, title: str | None, note: str | None) -> str:
    page = _Page(result)
    return template("stages.html").render(
        title=title or "Who should get which treatment, and when?",
        note=note,
        result=result,
        page=page,
        methods=methods(result),
        settings=settings_table(result),
        seed=result.comparison.plan.seed,
    )


class _Page:
    def __init__(self, result: SequentialEvaluation) -> None:
        self._result, self._comparison = result, result.comparison
        self._study, self._numbers = result.comparison.study, wording.numbers_for(result.comparison)
        outcome = self._study.people.outcome
        words = outcome.mean_words.removeprefix("the ")
        self.value_words = words[0].upper() + words[1:] + " (%)" * outcome.is_rate
        self._direction = f"{'higher' if outcome.maximize else 'lower'} is better"
        self.unit = " (percentage points)" * outcome.is_rate

    def design(self) -> str | None:
        try:
            return as_address(design(self._comparison.paths))
        except ODTRError:  # The table of paths stands in.
            return None

    def paths(self) -> Table:
        rows = [
            Row(path_words(path), [f"{path.people:,}", f"{path.outcomes:,}"])
            for path in self._comparison.paths
        ]
        return Table(["Path", "People", "With an outcome"], rows)

    def values_figure(self) -> str:
        table = pd.concat([self._result.estimates, self._result.regimes])
        return as_address(self._forest(table, self.value_words, is_contrast=False))

    def contrasts_figure(self) -> str:
        words = f"Difference{self.unit}"
        return as_address(self._forest(self._result.contrasts, words, is_contrast=True))

    @styled
    def _forest(self, table: pd.DataFrame, words: str, is_contrast: bool) -> Figure:
        names = [_NAMES.get(name, name) for name in table.index]
        if is_contrast:
            names = [f"Rules minus {name}".replace("As observed", "observed") for name in names]
        colours = [BLUE if is_contrast or not place else INK for place in range(len(names))]
        figure, axes = forest(self._numbers, table, names, colours)
        axes.set_xlabel(label(f"{words}; {self._direction}", 50))
        if is_contrast:
            axes.axvline(0, color=GREY, linewidth=1)
        return figure

    def values(self, net: bool = False) -> Table:
        """After cost, the regimes have only their differences."""
        comparison, result = self._comparison, self._result
        contrasts, rows = comparison.contrasts(net), []
        values = comparison.estimates(net) if net else pd.concat([result.estimates, result.regimes])
        for name in comparison.rule_values:
            if name == comparison.regimes[0]:
                rows.append(Row("Embedded regimes", style="heading"))
            cells = ["", ""]
            if name in values.index:
                cells = estimate_cells(self._numbers, values.loc[name])[:2]
            if name in contrasts.index:
                contrast = contrasts.loc[name]
                cells += [
                    *estimate_cells(self._numbers, contrast)[:2],
                    p_value(contrast["p_value"]),
                ]
            rows.append(
                Row(_NAMES.get(name, name), cells, "subject" * (name == comparison.subject))
            )
        value = "Rate (%)" if self._numbers.is_rate else "Mean"
        return Table(["", value, "95% CI", "Rules minus this", "95% CI", "p"], rows)

    def differences(self) -> Table | None:
        """None if there are none, or more than a page should hold."""
        count = len(self._comparison.regimes)
        if not 0 < count * (count - 1) // 2 <= _MOST_DIFFERENCES:
            return None
        rows = []
        for regime, others in self._result.regime_differences.groupby(level=0, sort=False):
            rows.append(Row(regime, style="heading"))
            rows += [
                Row(f"minus {other}", estimate_cells(self._numbers, row)[:2], "member")
                for (_, other), row in others.iterrows()
            ]
        return Table(["", "Difference", "Simultaneous 95% CI"], rows)

    def rules(self) -> list[dict[str, object]]:
        """A part of the page for each stratum of each stage."""
        parts = []
        for group in self._study.groups:
            if group.stratum is not None:
                stage = self._study.design[group.stage]
                parts.append(self._rule(group, stage, stage.strata[group.stratum]))
        return parts

    def _rule(self, group: Group, stage: StageDesign, stratum: Stratum) -> dict[str, object]:
        model, where = self._result.model, who(stage, stratum)
        found = model and model.rule_.rules[group.stage][stage.strata.index(stratum)]
        weights, held_out = group.study.weights, self._comparison.rule_value.arms[group.stage]
        advised = np.average(held_out[group.rows, None] == group.codes, 0, weights)
        columns = {"The rule gives it to": found.shares if found else advised}
        if found:
            columns["Its held-out versions do"] = advised
        columns["Received it in the study"] = (
            np.bincount(group.study.treatment, weights) / weights.sum()
        )
        shares = [
            Row(f'"{arm}"', [f"{column[place]:.1%}" for column in columns.values()])
            for place, arm in enumerate(stratum.arms.labels)
        ]
        record = found.record if found else None
        title = f"Stage {group.stage + 1}: {stage.treatment}"
        return {
            "heading": ", where ".join(filter(None, [title, where])),
            "words": stratum_words(group.stage, stage, stratum, found) if found else [],
            "people": int(group.rows.sum()),
            "control": stratum.arms.labels[0] if len(shares) > 1 else None,
            "reads": list(found.rule.needed_covariates) if found else None,
            "shares": Table(["", *columns], shares),
            "written": written(stratum, found) if found and record else None,
            "candidates": ResultTables.candidates(risk_table(record)) if record else None,
        }

    def followers(self) -> Table:
        rows = [
            Row(f"Stage {stage}", [f"{count:,}", f"{effective:,.0f}", f"{floored:.1%}"])
            for stage, count, effective, floored in self._result.followers.itertuples()
        ]
        return Table(["Up to and including", "Followers", "Effective size", "Weight bounded"], rows)

    def rows(self) -> Table:
        counts = self._result.rows
        names = {
            "input": "In the data",
            "not_selected": "Left out by the conditions (where)",
            "missing_treatment": "Dropped: no first arm recorded",
            "zero_weight": "Dropped: a weight of 0",
            "used": "Used",
            "missing_outcome": "Used, but dropped out or has no outcome",
        }
        rows = [
            Row(name, [f"{counts[key]:,}"], "subject" * (key == "used"))
            for key, name in names.items()
            if counts.get(key) or key == "missing_outcome"
        ]
        return Table(["", "Rows"], rows)

"""The report's tables of estimates."""

import pandas as pd

from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.wording import Numbers, numbers_for, p_value
from odtr_core.reporting.figures.scales import effect_words, rule_words, value_words
from odtr_core.reporting.report.table import Row, Table, between, estimate_cells, number

_TESTS = {
    "autoc": "AUTOC",
    "qini": "Qini",
    "calibration_mean": "Calibration: mean",
    "calibration_slope": "Calibration: slope",
}
_MOST_SUBGROUP_ROWS = 1_000


class ResultTables:
    def __init__(self, found: Diagnostics) -> None:
        self._found, self.comparison = found, found.comparison
        self._numbers = numbers_for(self.comparison)
        self._arms = self.comparison.study.arms.labels[1:]
        self.value_words = value_words(self.comparison)
        self.unit = f" ({self._numbers.unit})" if self._numbers.unit else ""

    def values(self, estimates: pd.DataFrame, contrasts: pd.DataFrame) -> Table:
        rows = []
        for name, row in estimates.iterrows():
            cells, style = estimate_cells(self._numbers, row)[:2], "subject"
            if name in contrasts.index:
                contrast, style = contrasts.loc[name], ""
                cells += [
                    *estimate_cells(self._numbers, contrast)[:2],
                    p_value(contrast["p_value"]),
                ]
            rows.append(Row(rule_words(self.comparison, name), cells, style))
        value = "Rate (%)" if self._numbers.is_rate else "Mean"
        return Table(["", value, "95% CI", "Rule minus this", "95% CI", "p"], rows)

    def effects(self) -> Table:
        rows = []
        for arm, row in self._found.evaluation.effects.iterrows():
            crude = between(self._numbers, row["unadjusted_lower"], row["unadjusted_upper"])
            cells = [*estimate_cells(self._numbers, row)[:2], p_value(row["p_value"])]
            rows.append(Row(f'"{arm}"', [*cells, number(self._numbers, row["unadjusted"]), crude]))
        return Table(["", "Adjusted", "95% CI", "p", "Unadjusted", "95% CI"], rows)

    def heterogeneity(self, tests: pd.DataFrame) -> Table:
        finer, ratio = Numbers(self._numbers.is_rate, self._numbers.digits + 1), Numbers(False, 2)
        rows = []
        for arm in self._arms:
            rows += self._heading(arm)
            for test, row in tests.xs(arm, level="arm").dropna(how="all").iterrows():
                cells = estimate_cells(ratio if test.startswith("calibration") else finer, row)
                rows.append(Row(_TESTS[test], [*cells, p_value(row["p_value"])]))
        return Table(["", "Estimate", "95% CI", "SE", "p"], rows)

    def quantiles(self, table: pd.DataFrame) -> Table:
        rows = []
        for arm in self._arms:
            groups = table.xs(arm, level="arm")
            ends = {1: " (least predicted benefit)", len(groups): " (most)"}
            rows += self._heading(arm)
            for group, row in groups.iterrows():
                cells = [
                    number(self._numbers, row["predicted"]),
                    *estimate_cells(self._numbers, row),
                ]
                rows.append(Row(f"{group}{ends.get(group, '')}", cells))
        return Table(["Group", "Predicted", "Estimated", "95% CI", "SE"], rows)

    def budgets(self, curve: pd.DataFrame) -> Table:
        numbers, rows = self._numbers, []
        for budget, row in curve.iterrows():
            cells = [
                f"{row['treated']:.0%}",
                *estimate_cells(numbers, row)[:2],
                *(number(numbers, row[column]) for column in ("random", "difference")),
                between(numbers, row["difference_lower"], row["difference_upper"]),
            ]
            is_ours = budget == self.comparison.value_estimator.policy.budget
            rows.append(Row(f"{budget * 100:g}%", cells, "subject" * int(is_ours)))
        columns = ["Budget", "Treated", "Value", "95% CI", "At random", "Difference", "95% CI"]
        return Table(columns, rows)

    def subgroups(self) -> Table | None:
        """None if there are none, or more than a page should hold."""
        table, rows = self._found.subgroups, []
        if not 0 < len(table) <= _MOST_SUBGROUP_ROWS:
            return None
        for (arm, covariate), groups in table.groupby(level=["arm", "covariate"], sort=False):
            name = covariate if len(self._arms) == 1 else f'{covariate}: "{arm}"'
            rows.append(
                Row(name, ["", "", "", p_value(groups["p_interaction"].iloc[0])], "heading")
            )
            for (*_, group), row in groups.iterrows():
                cells = [f"{row['n']:,.0f}", *estimate_cells(self._numbers, row)[:2]]
                rows.append(Row(group, cells, "member"))
        return Table(["", "n", "Effect", "95% CI", "p for interaction"], rows)

    def importance(self, table: pd.DataFrame) -> Table:
        rows = []
        for name, row in table.iterrows():
            cells = [number(self._numbers, row["blip_change"]), f"{row['advice_changed']:.1%}"]
            rows.append(Row(name, [*cells, number(Numbers(False, 2), row["correlation"])]))
        change = effect_words(self.comparison, "Change in effect")
        return Table(["", change, "Advice changes", "Correlation with the effect"], rows)

    @staticmethod
    def candidates(risks: pd.DataFrame) -> Table:
        rows = [
            Row(name, [f"{weight:.3f}", f"{risk:.5g}"], "subject" * (name == "ensemble"))
            for name, risk, weight in risks[["risk", "weight"]].itertuples()
        ]
        return Table(["Candidate", "Weight", "Cross-validated risk"], rows)

    def _heading(self, arm: object) -> list[Row]:
        return [Row(f'"{arm}"', style="heading")] * (len(self._arms) > 1)

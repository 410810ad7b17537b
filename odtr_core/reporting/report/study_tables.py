"""The report's tables of the people in the study."""

import numpy as np
import pandas as pd

from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.diagnostics.baseline import DIFFERENCE
from odtr_core.reporting.report.table import Row, Table

_MOST_LEVELS = 10
_ENDINGS = {
    "events": "Had the event",
    "competing": "Had a competing event",
    "censored": "Censored",
    "event_free": "Event-free at the horizon",
}


class StudyTables:
    def __init__(self, found: Diagnostics) -> None:
        self._found, self._study = found, found.comparison.study
        self._rows, self._arms = found.comparison.value_estimator.rows, self._study.arms.labels
        self._sizes = np.bincount(self._study.treatment)
        self.propensity_varies = bool(np.ptp(self._rows.propensity, axis=0).max() > 0.05)

    def baseline(self) -> Table:
        table = self._found.baseline
        rows = [Row("People", [f"{size:,}" for size in self._sizes], "subject")]
        arm_shares = np.bincount(self._study.treatment, self._rows.shares)
        for name, block in table.groupby(level="covariate", sort=False):
            block = block.droplevel("covariate")
            first, *others = _covariate_rows(name, block)
            if "missing" in block.index:
                missing = block.loc["missing"].to_numpy()[:-1] @ arm_shares
                cells = first.cells or [""] * block.shape[1]
                first = Row(first.name, [*cells, f"{missing:.1%}" if missing >= 0.001 else "<0.1%"])
            rows += [first, *others]
        any_missing = "missing" in table.index.get_level_values("statistic")
        return Table(["", *map(str, self._arms), "Std. diff.", *["Missing"] * any_missing], rows)

    def events(self, counts: pd.DataFrame) -> Table:
        rows = [
            Row(
                _ENDINGS[name],
                [f"{n:,} ({n / size:.0%})" for n, size in zip(column, self._sizes, strict=True)],
            )
            for name, column in counts.items()
            if name != "competing" or column.any()
        ]
        people = Row("People", [f"{size:,}" for size in self._sizes], "subject")
        return Table(["", *map(str, self._arms)], [people, *rows])

    def assignments(self) -> Table:
        evaluation, shares = self._found.evaluation, self._rows.shares
        columns = {"The rule gives it to": evaluation.share.to_numpy()}
        if evaluation.model is not None and not evaluation.optimistic:
            columns["Its held-out versions do"] = shares @ self._found.comparison.rule_value.rule
        columns["Received it in the study"] = np.bincount(self._study.treatment, shares)
        rows = [
            Row(f'"{arm}"', [f"{column[place]:.1%}" for column in columns.values()])
            for place, arm in enumerate(self._arms)
        ]
        return Table(["", *columns], rows)

    def overlap(self) -> Table:
        rows = []
        for place, arm in enumerate(self._arms):
            chances = self._rows.propensity[:, place]
            weights = (self._rows.weights * self._rows.inverse_probability)[
                self._rows.treatment == place
            ]
            cells = [f"{chance:.3f}" for chance in np.quantile(chances, [0, 0.5, 1])]
            effective = weights.sum() ** 2 / np.square(weights).sum()
            rows.append(Row(f'"{arm}"', [*cells, f"{self._sizes[place]:,}", f"{effective:,.0f}"]))
        return Table(["", "Lowest", "Median", "Highest", "People", "Effective size"], rows)

    def rows(self) -> Table:
        counts, study = self._found.evaluation.rows, self._study
        lacking = np.bincount(study.treatment, ~study.recorded)
        rows = [
            Row("In the data", [f"{counts['input']:,}"]),
            *[Row("Left out by the conditions (where)", [f"{counts.get('not_selected', 0):,}"])]
            * ("not_selected" in counts),
            Row("Dropped: no treatment recorded", [f"{counts['missing_treatment']:,}"]),
            *[Row("Dropped: a weight of 0", [f"{counts['zero_weight']:,}"])]
            * (counts["zero_weight"] > 0),
            Row("Used", [f"{counts['used']:,}"], "subject"),
            Row("Used, with no outcome", [f"{counts['missing_outcome']:,}"]),
            *(
                Row(f'in "{arm}"', [f"{count:,.0f} of {size:,}"], "member")
                for arm, count, size in zip(self._arms, lacking, self._sizes, strict=True)
                if lacking.any()
            ),
            Row("Used, with a covariate missing", [f"{np.isnan(study.X).any(axis=1).sum():,}"]),
        ]
        return Table(["", "Rows"], rows)


def _covariate_rows(name: str, block: pd.DataFrame) -> list[Row]:
    figures = block.iloc[:, :-1]

    def cells(statistic: str) -> list[str]:
        difference = block.loc[statistic, DIFFERENCE]
        if statistic == "mean":
            spread = figures.loc["sd"].max() or abs(figures.loc["mean"]).max() or 1
            digits = int(np.clip(1 - np.floor(np.log10(spread / 3)), 0, 15))
            pairs = figures.loc[["mean", "sd"]].to_numpy().T
            style = "z.2e" if spread >= 1e6 else f"z,.{digits}f"
            shown = [f"{mean:{style}} ({sd:{style}})" for mean, sd in pairs]
        else:
            shown = [f"{share:.1%}" for share in figures.loc[statistic]]
        return ["" if "nan" in cell else cell for cell in [*shown, f"{difference:.2f}"]]

    levels = [statistic for statistic in block.index if statistic.startswith("share: ")]
    if not levels:
        rows = [Row(name, cells("mean"))]
    elif len(levels) <= 2:
        rows = [Row(f"{name}: {levels[-1].removeprefix('share: ')}", cells(levels[-1]))]
    else:
        commonest = set(figures.loc[levels].sum(axis=1).nlargest(_MOST_LEVELS).index)
        rows = [Row(name)] + [
            Row(level.removeprefix("share: "), cells(level), "member")
            for level in levels
            if level in commonest
        ]
        if rarer := len(levels) - len(commonest):
            rows.append(Row(f"({rarer:,} rarer not shown)", style="member"))
    return rows

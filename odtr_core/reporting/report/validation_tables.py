"""The report's tables for a validation."""

import numpy as np
import pandas as pd

from odtr_core.inference.validation.result import Validation
from odtr_core.inference.wording import Numbers, numbers_for
from odtr_core.reporting.report.table import Row, Table, estimate_cells, number

_RATIO = Numbers(is_rate=False, digits=2)
_MOST_LEVELS = 10
_OTHER_SHARES = {"missing": "missing or unknown", "out of range": "outside the study's range"}


class ValidationTables:
    def __init__(self, result: Validation) -> None:
        self._result, self._numbers = result, numbers_for(result.comparison)
        self.findings, self.written = result.findings(), result.rule.written_rule()

    def calibration(self) -> Table:
        rows = []
        for table, words in [
            (self._result.outcome_calibration, 'Outcome under "{}"'),
            (self._result.blip_calibration, 'Effect of "{}"'),
        ]:
            for arm, block in () if table is None else table.groupby(level="arm", sort=False):
                mean, slope = (block.loc[arm, measure] for measure in ("mean", "slope"))
                cells = [
                    number(self._numbers, mean["predicted"]),
                    *estimate_cells(self._numbers, mean)[:2],
                    *estimate_cells(_RATIO, slope)[:2],
                ]
                rows.append(Row(words.format(arm), cells))
        return Table(["", "Predicted", "Observed", "95% CI", "Slope", "95% CI"], rows)

    def populations(self, table: pd.DataFrame) -> Table:
        sizes = self._result.rule.record_.rows, self._result.rows["used"]
        rows = [Row("People", [f"{size:,}" for size in sizes], "subject")]
        largest = table["difference"].abs().groupby(level="covariate", sort=False).max()
        for name in largest.sort_values(ascending=False, kind="stable").index:
            rows += _covariate_rows(name, table.xs(name, level="covariate"))
        return Table(["", "The rule's study", "This study", "Std. diff."], rows)


def _covariate_rows(name: str, block: pd.DataFrame) -> list[Row]:
    def cells(statistic: str) -> list[str]:
        *figures, difference = block.loc[statistic]
        if statistic == "mean":
            sds = block.loc["sd"].iloc[:2]
            digits = int(np.clip(1 - np.floor(np.log10((sds.max() or 1) / 3)), 0, 15))
            shown = [
                f"{m:z,.{digits}f} ({sd:,.{digits}f})" for m, sd in zip(figures, sds, strict=True)
            ]
        else:
            shown = ["<0.1%" if 0 < share < 0.0005 else f"{share:.1%}" for share in figures]
        return ["" if "nan" in cell else cell for cell in [*shown, f"{difference:z.2f}"]]

    levels = [statistic for statistic in block.index if statistic.startswith("share: ")]
    if len(levels) == 2:
        rows = [Row(f"{name}: {levels[1].removeprefix('share: ')}", cells(levels[1]))]
    else:
        shown = set(block.loc[levels, "difference"].abs().nlargest(_MOST_LEVELS).index)
        rows = [Row(name, cells("mean") if "mean" in block.index else ())]
        rows += [Row(s.removeprefix("share: "), cells(s), "member") for s in levels if s in shown]
        if hidden := len(levels) - len(shown):
            rows.append(Row(f"({hidden:,} that differ less are not shown)", style="member"))
    return rows + [
        Row(words, cells(s), "member") for s, words in _OTHER_SHARES.items() if s in block.index
    ]

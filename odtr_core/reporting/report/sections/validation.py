"""What only a validation has: calibration, and the two populations."""

import pandas as pd

from odtr_core.data.codebook import Codebook
from odtr_core.data.disclosure import FEWEST
from odtr_core.estimators.description import listed
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.validation.result import Validation
from odtr_core.reporting import figures
from odtr_core.reporting.figures.scales import numbers_of
from odtr_core.reporting.report.blocks import Row, Section, Table, picture
from odtr_core.reporting.report.table import RATIO, interval_cells, mean_and_sd, number

_MOST_LEVELS = 10
_OTHER_SHARES = {"missing": "missing or unknown", "out of range": "outside the study's range"}


def in_brief(found: Diagnostics) -> str:
    """Whether the rule holds, which a decision between the arms does not say."""
    if not isinstance(result := found.evaluation, Validation) or result.decision.kind == "unknown":
        return ""
    shown = "beats" if result.tailoring_helps else "is not shown to beat"
    sentences = [f"In this study the rule {shown} untailored care."]
    if result.outcome_calibration is not None:
        gaps = result.outcome_calibration.xs("difference", level="measure")
        for way, is_off in ("low", gaps["lower"] > 0), ("high", gaps["upper"] < 0):
            if arms := [result.comparison.arm_words(arm) for arm in gaps.index[is_off]]:
                where = "each arm" if is_off.all() else listed(arms)
                sentences.append(f"The outcomes that it predicts are too {way} under {where}.")
    return " ".join(sentences)


def sections(found: Diagnostics) -> list[Section]:
    if not isinstance(result := found.evaluation, Validation):
        return []
    findings = result.findings()
    table = None if result.populations is None else _populations(result, result.populations)
    populations = Section(
        "populations",
        "How the two populations differ",
        [findings["origin"], findings["populations"], table],
    )
    if result.blip_calibration is None:
        return [populations]
    drawn = picture(
        "calibration",
        "Predicted against observed outcomes",
        "Each point is a fifth of the people, by the outcome predicted for them under that arm. "
        "Points on the dashed line are predicted rightly. Lines are 95% confidence intervals.",
        lambda: figures.calibration(found),
    )
    blocks = [findings["blips"], findings["outcomes"], drawn, _calibration(result)]
    return [Section("calibration", "Do the rule's predictions hold here?", blocks), populations]


def _calibration(result: Validation) -> Table:
    numbers, rows = numbers_of(result.comparison), []
    for table, words in [
        (result.outcome_calibration, "Outcome under"),
        (result.blip_calibration, "Effect of"),
    ]:
        for arm, block in () if table is None else table.groupby(level="arm", sort=False):
            mean, slope = (block.loc[arm, measure] for measure in ("mean", "slope"))
            cells = [
                number(numbers, mean["predicted"]),
                *interval_cells(numbers, mean),
                *interval_cells(RATIO, slope),
            ]
            rows.append(Row(f"{words} {result.comparison.arm_words(arm)}", cells))
    return Table(
        "calibration",
        "Calibration" + " (means in %)" * numbers.is_rate,
        ["", "Predicted", "Observed", "95% CI", "Slope", "95% CI"],
        rows,
        "What is observed is adjusted for who received each arm. Whether the rule ranks people "
        "rightly is tested below, by AUTOC.",
    )


def _populations(result: Validation, table: pd.DataFrame) -> Table:
    sizes = result.rule.record_.rows, result.rows["used"]
    rows = [Row("People", [f"{size:,}" for size in sizes], "subject")]
    largest = table["difference"].abs().groupby(level="covariate", sort=False).max()
    for name in largest.sort_values(ascending=False, kind="stable").index:
        rows += _covariate_rows(name, table.xs(name, level="covariate"), result.comparison.codebook)
    return Table(
        "populations",
        "The covariates that the rule reads, the most different first",
        ["", "The rule's study", "This study", "Std. diff."],
        rows,
        "Mean (SD), or the share among those with a value. The standardised difference is this "
        f"study less the rule's, in pooled standard deviations. Fewer than {FEWEST} people count "
        "as none.",
    )


def _covariate_rows(name: str, block: pd.DataFrame, codebook: Codebook) -> list[Row]:
    def cells(statistic: str) -> list[str]:
        *values, difference = block.loc[statistic]
        if statistic == "mean":
            sds = block.loc["sd"].iloc[:2]
            shown = [mean_and_sd(m, sd, sds.max()) for m, sd in zip(values, sds, strict=True)]
        else:
            shown = ["<0.1%" if 0 < share < 0.0005 else f"{share:.1%}" for share in values]
        return ["" if "nan" in cell else cell for cell in [*shown, f"{difference:z.2f}"]]

    def level(statistic: str) -> str:
        return codebook.value(name, statistic.removeprefix("share: "))

    levels = [statistic for statistic in block.index if statistic.startswith("share: ")]
    if len(levels) == 2:
        rows = [Row(f"{codebook.column(name)}: {level(levels[1])}", cells(levels[1]))]
    else:
        shown = set(block.loc[levels, "difference"].abs().nlargest(_MOST_LEVELS).index)
        rows = [Row(codebook.column(name), cells("mean") if "mean" in block.index else ())]
        rows += [Row(level(each), cells(each), "member") for each in levels if each in shown]
        if hidden := len(levels) - len(shown):
            rows.append(Row(f"({hidden:,} that differ less are not shown)", style="member"))
    return rows + [
        Row(words, cells(s), "member") for s, words in _OTHER_SHARES.items() if s in block.index
    ]

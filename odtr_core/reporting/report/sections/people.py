"""Who was studied: what became of each row, and the covariates by arm."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from odtr_core.arrays import Mask, Vector
from odtr_core.data.codebook import Codebook, is_bare
from odtr_core.data.disclosure import FEWEST
from odtr_core.data.study import Study
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.diagnostics.baseline import DIFFERENCE, RARE
from odtr_core.inference.stages.baseline import first_groups
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting.figures.flow import LEFT_OUT, flow
from odtr_core.reporting.report.blocks import Folded, Row, Section, Table, picture
from odtr_core.reporting.report.table import mean_and_sd

_TITLE = "Who was studied"
_MOST_LEVELS = 10
_WITHHELD = "*"


def of_one_stage(found: Diagnostics) -> Section:
    result, comparison, study = found.evaluation, found.comparison, found.comparison.study
    by_arm = result.by_arm.set_axis([comparison.arm_words(arm) for arm in study.arms.labels])
    rows = [
        *(Row(f"received {arm}", [f"{n:,}"], "member") for arm, n in by_arm["people"].items()),
        *_censored(result.events, by_arm),
        Row("Analysed, with no outcome", [f"{result.rows['missing_outcome']:,}"]),
        *(
            Row(f"received {arm}", [f"{lacking:,}"], "member")
            for arm, lacking in (by_arm["people"] - by_arm["outcomes"]).items()
            if result.rows["missing_outcome"]
        ),
        Row("Analysed, with a covariate missing", [f"{np.isnan(study.X).any(axis=1).sum():,}"]),
    ]
    caption = "People with no outcome stay in the analysis." * bool(result.rows["missing_outcome"])
    if result.events is not None:
        by_arm = by_arm.assign(censored=result.events["censored"].to_numpy())
        caption += " Those censored before the horizon count for as long as they were followed."
    drawn = picture("flow", "The flow of rows", caption.lstrip(), lambda: flow(result.rows, by_arm))
    table = _flow(result.rows, rows)
    return Section(
        "baseline",
        _TITLE,
        [
            drawn,
            Folded("The flow, as a table", [table]) if drawn else table,
            _baseline("baseline", "by arm received", found.baseline, study, comparison.codebook),
        ],
    )


def of_stages(result: SequentialEvaluation) -> Section:
    lost = Row(
        "Analysed, but dropped out or with no outcome", [f"{result.rows['missing_outcome']:,}"]
    )
    tables = [
        _baseline(
            "baseline" + f"-{place}" * (place > 1),
            "by first arm" + f", where {where}" * bool(where),
            table,
            study,
            result.comparison.codebook,
        )
        for place, (where, study, table) in enumerate(first_groups(result.comparison), 1)
    ]
    return Section("baseline", _TITLE, [_flow(result.rows, [lost]), *tables])


def _censored(events: pd.DataFrame | None, by_arm: pd.DataFrame) -> list[Row]:
    if events is None:
        return []
    counts = zip(by_arm.index, events["censored"], strict=True)
    return [
        Row("Analysed, censored before the horizon", [f"{events['censored'].sum():,}"]),
        *(Row(f"received {arm}", [f"{n:,}"], "member") for arm, n in counts),
    ]


def _flow(counts: Mapping[str, int], more: list[Row]) -> Table:
    rows = [
        Row("In the data", [f"{counts['input']:,}"]),
        *(
            Row(f"left out: {why}", [f"{counts[key]:,}"], "member")
            for key, why in LEFT_OUT.items()
            if counts.get(key)
        ),
        Row("Analysed", [f"{counts['used']:,}"], "subject"),
    ]
    return Table("flow", "What became of each row", ["", "Rows"], [*rows, *more])


def _baseline(name: str, by: str, table: pd.DataFrame, study: Study, codebook: Codebook) -> Table:
    sizes = np.bincount(study.treatment)
    rows = [Row("People", [f"{size:,}" for size in sizes], "subject")]
    gaps = {c.name: np.isnan(study.X[:, span.start]) for c, span in study.encoding.spans()}
    for covariate, block in table.groupby(level="covariate", sort=False):
        block, lacking = block.droplevel("covariate"), gaps[covariate]
        known = None if study.is_weighted else 1.0 * np.bincount(study.treatment, ~lacking)
        first, *others = _covariate_rows(covariate, block, known, codebook)
        if lacking.any():
            cells = first.cells or [""] * block.shape[1]
            first = Row(first.name, [*cells, _share_missing(lacking, study.weights)])
        rows += [first, *others]
    any_withheld = any(_WITHHELD in row.cells for row in rows)
    any_missing = "missing" in table.index.get_level_values("statistic")
    arms = [
        codebook.arm(study.arms.name, label) if is_bare(str(words)) else words
        for label, words in zip(study.arms.labels, codebook.arms(study.arms).labels, strict=True)
    ]
    return Table(
        name,
        f"Baseline covariates {by}",
        ["", *arms, "Std. diff.", *["Missing"] * any_missing],
        rows,
        f"Mean (SD), or the {'share' if study.is_weighted else 'number and share'} among those "
        f"with a value{', with sampling weights' * study.is_weighted}. The standardised "
        f"difference is the {'largest ' * (study.n_arms > 2)}distance from control in standard "
        "deviations, before adjustment."
        + f" {_WITHHELD} marks figures that would tell of fewer than {FEWEST} people in an arm."
        * any_withheld,
    )


def _share_missing(lacking: Mask, weights: Vector) -> str:
    if min(lacking.sum(), (~lacking).sum()) < FEWEST:
        return f"under {FEWEST} people" if lacking.sum() < FEWEST else "nearly all"
    share = np.average(lacking, weights=weights)
    return f"{share:.1%}" if share >= 0.001 else "<0.1%"


def _covariate_rows(
    name: str, block: pd.DataFrame, known: Vector | None, codebook: Codebook
) -> list[Row]:
    """`known` counts each arm's people with a value; None if they are weighted."""
    figures, words = block.iloc[:, :-1], codebook.column(name)

    def cells(statistic: str) -> list[str]:
        values = figures.loc[statistic]
        if values.isna().all():
            return [*[_WITHHELD] * len(values), ""]
        if statistic == "mean":
            spread = figures.loc["sd"].max() or values.abs().max()
            shown = [
                mean_and_sd(m, sd, spread) for m, sd in zip(values, figures.loc["sd"], strict=True)
            ]
        elif known is None:
            shown = [f"{share:.1%}" for share in values]
        else:
            shown = [
                f"{share * n:,.0f} ({share:.1%})" for share, n in zip(values, known, strict=True)
            ]
        shown.append(f"{block.loc[statistic, DIFFERENCE]:.2f}")
        return ["" if "nan" in cell else cell for cell in shown]

    def level(statistic: str) -> str:
        return codebook.value(name, statistic.removeprefix("share: "))

    levels = [statistic for statistic in block.index if statistic.startswith("share: ")]
    if not levels:
        return [Row(words, cells("mean"))]
    if len(levels) == 1 or (len(levels) == 2 and f"share: {RARE}" not in levels):
        return [Row(f"{words}: {level(levels[-1])}", cells(levels[-1]))]
    commonest = set(figures.loc[levels].sum(axis=1).nlargest(_MOST_LEVELS).index)
    rows = [Row(level(each), cells(each), "member") for each in levels if each in commonest]
    if rarer := len(levels) - len(commonest):
        rows.append(Row(f"({rarer:,} rarer not shown)", style="member"))
    return [Row(words), *rows]

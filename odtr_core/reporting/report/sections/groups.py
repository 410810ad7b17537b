"""Effects in groups that no result chose: the prespecified ones, and quarters of baseline risk."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from odtr_core.estimators.description import listed
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics import Diagnostics, group_wording
from odtr_core.inference.diagnostics.subgroups import FEWEST
from odtr_core.inference.wording import numbers_for, p_value
from odtr_core.reporting import figures
from odtr_core.reporting.figures.groups import Headed, prespecified_by_arm, quarters_by_arm
from odtr_core.reporting.report.blocks import Folded, Row, Section, Table, picture
from odtr_core.reporting.report.table import RATIO, between, in_unit, interval_cells, number

_MEASURES = {
    "c_statistic": "C-statistic",
    "r_squared": "R squared",
    "highest_minus_lowest": "Highest quarter minus lowest",
    "observed_minus_predicted": "Observed minus predicted",
    "calibration_slope": "Calibration slope",
}


def prespecified(found: Diagnostics) -> Section | None:
    if found.prespecified_subgroups is None:
        return None
    blocks = [
        "These groups were named with the analysis, and all are shown whatever they find. Whether "
        "an effect differs between groups is a question for the test of interaction, not for one "
        "interval crossing zero. Nothing allows for the number of tests.",
        picture(
            "prespecified-subgroups",
            "Effects in the prespecified subgroups",
            "Lines are 95% confidence intervals.",
            lambda: figures.prespecified_subgroups(found),
        ),
        _effects(
            found.comparison,
            "prespecified-subgroups",
            "in the prespecified subgroups",
            list(prespecified_by_arm(found)),
        ),
    ]
    return Section("prespecified", "Prespecified subgroups", blocks)


def by_risk(found: Diagnostics) -> Section | None:
    if found.risk_groups is None or found.risk_model is None:
        return None
    comparison, quarters = found.comparison, list(quarters_by_arm(found))
    risk = group_wording.risk_words(comparison)
    calibration = picture(
        "risk-calibration",
        "Observed against predicted, by quarter",
        "A calibrated model lies on the dashed line. Lines are 95% confidence intervals.",
        lambda: figures.risk_calibration(found),
    )
    blocks = [
        " ".join(group_wording.by_risk(comparison, found.risk_groups, found.risk_model)),
        picture(
            "risk-groups",
            f"Effects by {risk}",
            "Each person is ranked by their covariates alone, by a model that never saw them.",
            lambda: figures.risk_groups(found),
        ),
        _effects(
            comparison, "risk-groups", f"by {risk}", quarters, _predicted(comparison, quarters)
        ),
        Folded(
            f"How good the model of {risk} is",
            [_risk_model(comparison, found.risk_model), calibration],
        ),
    ]
    return Section("risk", f"Effects by {risk}", blocks)


def _predicted(comparison: RuleComparison, quarters: Sequence[Headed]) -> str:
    """Without these, a reader cannot tell which quarter a patient is in."""
    means = map(numbers_for(comparison).value, quarters[0][1]["predicted"])
    risk = group_wording.risk_words(comparison)
    return f"From the lowest quarter to the highest, the mean {risk} is {listed(list(means))}. "


def _effects(
    comparison: RuleComparison, name: str, where: str, blocks: Sequence[Headed], note: str = ""
) -> Table:
    numbers, (control, *arms) = numbers_for(comparison), comparison.study.arms.labels
    has_ratios = any(table["ratio"].notna().any() for _, table in blocks)
    rows = []
    for heading, table in blocks:
        first = table.iloc[0]
        tests = [*[""] * 5, p_value(first["p_interaction"])]
        tests += ["", "", p_value(first["p_interaction_ratio"])] * has_ratios
        rows.append(Row(heading, tests, "heading"))
        for group, row in table.iterrows():
            means = [
                "" if np.isnan(mean) else numbers.value(mean)
                for mean in row[["control", "treated"]]
            ]
            ratio = [
                number(RATIO, row["ratio"]),
                between(RATIO, *row[["ratio_lower", "ratio_upper"]]),
            ]
            cells = [
                "" if np.isnan(row["n"]) else f"{row['n']:,.0f}",
                *means,
                *interval_cells(numbers, row),
                "",
                *ratio,
            ]
            cells[3] = cells[3] or "too few"
            rows.append(Row(group, cells if has_ratios else cells[:5], "member"))
    treated = comparison.arm_words(arms[0]) if len(arms) == 1 else "This arm"
    columns = ["", "n", comparison.arm_words(control), treated, "Difference", "95% CI", "p"]
    units = "outcomes" if comparison.study.clusters is None else "clusters"
    return Table(
        name,
        f"Adjusted outcomes under each arm {where}, and their difference{in_unit(numbers)}",
        columns + ["Ratio", "95% CI", "p"] * has_ratios,
        rows,
        f"{note}Each p tests for interaction, on the scale to its left. A group needs {FEWEST} "
        f"{units} in each arm{', and a ratio needs outcomes that vary in each' * has_ratios}.",
    )


def _risk_model(comparison: RuleComparison, table: pd.DataFrame) -> Table:
    numbers, rows = numbers_for(comparison), []
    for name, row in table.iterrows():
        if "_minus_" in name:
            rows.append(Row(_MEASURES[name] + in_unit(numbers), interval_cells(numbers, row)))
        else:
            rows.append(Row(_MEASURES[name], interval_cells(RATIO, row)))
    note = "A slope of 1 is calibrated, and one below 1 means that the predictions are too extreme."
    if "c_statistic" in table.index:
        note += " A C-statistic of 0.5 is no better than chance."
    elif comparison.outcome.is_transformed:
        note += " A mean of censored times has no C-statistic or R squared here."
    columns = ["", "Estimate", "95% CI"]
    return Table(
        "risk-model", "Discrimination and calibration, on held-out rows", columns, rows, note
    )

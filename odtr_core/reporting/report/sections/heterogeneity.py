"""Whether the effect differs between people, and what a ranking is worth under a budget."""

from collections.abc import Iterator

import pandas as pd

from odtr_core.inference.diagnostics import Diagnostics, wording
from odtr_core.inference.validation.result import Validation
from odtr_core.inference.wording import Numbers, p_value
from odtr_core.reporting import figures
from odtr_core.reporting.figures.scales import numbers_of, value_words
from odtr_core.reporting.report.blocks import Block, Folded, Row, Section, Table, picture
from odtr_core.reporting.report.table import (
    RATIO,
    between,
    estimate_cells,
    in_unit,
    interval_cells,
    number,
)

_TESTS = {"autoc": "AUTOC", "qini": "Qini", "calibration_slope": "Calibration slope"}


def section(found: Diagnostics) -> Section:
    tests, groups = found.heterogeneity, found.quantile_effects
    blocks: list[Block | None] = [" ".join(wording.heterogeneity(found.comparison, tests, groups))]
    if tests is not None and groups is not None and _ranks_people(found):
        blocks += [
            picture(
                "predicted-benefit",
                "Effects by predicted benefit",
                "If the predictions are right, the estimates follow them from group to group."
                + " Each person is ranked within their fold, by a rule that never saw them."
                * (found.evaluation.model is not None),
                lambda: figures.quantile_effects(found),
            ),
            _tests(found, tests),
            Folded(
                "The TOC curve, the effects by group, and the predictions",
                [
                    picture(
                        "toc",
                        "The TOC curve",
                        "It stays near zero if the ranking is no better than chance. The band is "
                        "a 95% interval at each point.",
                        lambda: figures.toc(found),
                    ),
                    _groups(found, groups),
                    *_predictions(found),
                ],
            ),
        ]
    elif predictions := list(filter(None, _predictions(found))):
        blocks.append(Folded("The predictions", predictions))
    return Section("heterogeneity", "Does the effect differ between people?", blocks)


def budgets(found: Diagnostics) -> Section | None:
    comparison, numbers = found.comparison, numbers_of(found.comparison)
    policy = comparison.value_estimator.policy
    if (policy.budget is None and not _ranks_people(found)) or found.budget_curve is None:
        return None
    # A rule that treats no one would seem to beat chance, only because the arm does harm.
    if policy.budget is None and not found.budget_curve["treated"].any():
        return None
    rows = [
        Row(
            f"{budget * 100:g}%",
            [
                f"{row['treated']:.0%}",
                *interval_cells(numbers, row),
                *(number(numbers, row[column]) for column in ("random", "difference")),
                between(numbers, row["difference_lower"], row["difference_upper"]),
            ],
            "subject" * int(budget == policy.budget),
        )
        for budget, row in found.budget_curve.iterrows()
    ]
    table = Table(
        "budgets",
        f"{value_words(comparison)} by budget" + ", after cost" * bool(policy.cost.any()),
        ["Budget", "Treated", "Value", "95% CI", "At random", "Difference", "95% CI"],
        rows,
    )
    curve = picture(
        "budgets",
        "Value against budget",
        "The rule treats no one whom it expects to lose, so it may leave a budget unspent. The "
        "dashed line spends all of it at random"
        + (", on the best single arm." if comparison.study.n_arms > 2 else ".")
        + " The band is a 95% interval at each point."
        * bool(found.budget_curve["se"].notna().all()),
        lambda: figures.budget_curve(found),
    )
    title = "If only some can be treated"
    if policy.budget is not None:
        return Section("budget", title, [curve, table])
    return Section(
        "budget", title, [curve, Folded("Each budget, as a table", [table])], "exploratory"
    )


def _ranks_people(found: Diagnostics) -> bool:
    return found.toc is not None and bool(found.toc["estimate"].any())


def _by_arm(found: Diagnostics, table: pd.DataFrame) -> Iterator[tuple[list[Row], pd.DataFrame]]:
    """Each arm's part of the table, after a heading if there are several."""
    arms = found.comparison.study.arms.labels[1:]
    for arm in arms:
        heading = Row(found.comparison.arm_words(arm), style="heading")
        yield [heading] * (len(arms) > 1), table.xs(arm, level="arm")


def _tests(found: Diagnostics, tests: pd.DataFrame) -> Table:
    numbers, rows = numbers_of(found.comparison), []
    finer = Numbers(numbers.is_rate, numbers.digits + 1)
    for heading, own in _by_arm(found, tests):
        rows += heading
        for test, row in own.filter(list(_TESTS), axis=0).dropna(how="all").iterrows():
            cells = estimate_cells(RATIO if test == "calibration_slope" else finer, row)
            rows.append(Row(_TESTS[test], [*cells, p_value(row["p_value"])]))
    return Table(
        "heterogeneity",
        "Tests of heterogeneity",
        ["", "Estimate", "95% CI", "SE", "p"],
        rows,
        "AUTOC is the mean excess effect among those ranked highest (the area under the TOC "
        "curve), and Qini that area weighted towards larger shares. Both are on the outcome's "
        f"scale{in_unit(numbers)}, so a useful ranking makes them "
        f"{'positive' if found.comparison.outcome.maximize else 'negative'}. A slope of 1 means "
        "that the predicted differences between people are of the right size. Each p-value tests "
        "against 0, and is 1 if the estimate runs the wrong way. AUTOC alone decides the verdict.",
    )


def _groups(found: Diagnostics, table: pd.DataFrame) -> Table:
    comparison, numbers, rows = found.comparison, numbers_of(found.comparison), []
    for heading, groups in _by_arm(found, table):
        ends = {1: " (least predicted benefit)", len(groups): " (most)"}
        rows += heading
        for group, row in groups.iterrows():
            cells = [number(numbers, row["predicted"]), *estimate_cells(numbers, row)]
            rows.append(Row(f"{group}{ends.get(group, '')}", cells))
    control = comparison.arm_words(comparison.study.arms.labels[0])
    caption = f"Effects against {control}, by predicted benefit{in_unit(numbers)}"
    return Table(
        "predicted-benefit", caption, ["Group", "Predicted", "Estimated", "95% CI", "SE"], rows
    )


def _predictions(found: Diagnostics) -> list[Block | None]:
    histogram = picture(
        "blips",
        "The effect that the rule predicts for each person (the blip)",
        "Noise alone spreads predictions, so the spread is no proof that effects differ.",
        lambda: figures.blips(found),
    )
    tests = found.heterogeneity
    # A validation shows the mean in its own table of calibration.
    if tests is None or isinstance(found.evaluation, Validation):
        return [histogram]
    means = tests[tests.index.isin(["calibration_mean"], level="test")].dropna(how="all")
    rows = [
        Row(found.comparison.arm_words(arm), interval_cells(RATIO, row))
        for (arm, _), row in means.iterrows()
    ]
    table = Table(
        "mean-calibration",
        "The average effect over the average predicted effect",
        ["", "Ratio", "95% CI"],
        rows,
        "1 means that predictions are right on average. This is no test of whether effects differ.",
    )
    return [histogram, table if rows else None]

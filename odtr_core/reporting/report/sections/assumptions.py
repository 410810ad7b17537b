"""What the answer leans on: balance between the arms, no other confounder, and the gaps."""

import numpy as np
import pandas as pd

from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics import Diagnostics, assumption_wording
from odtr_core.inference.diagnostics.assumption_wording import finding_words, share_words
from odtr_core.inference.diagnostics.balance import MOST_IN_PRODUCTS, NOTABLE, term_words
from odtr_core.inference.diagnostics.tipping import EACH_ARM
from odtr_core.inference.wording import numbers_for, p_value
from odtr_core.reporting import figures
from odtr_core.reporting.figures.scales import direction
from odtr_core.reporting.report.blocks import Block, Folded, Passage, Row, Section, Table, picture
from odtr_core.reporting.report.table import RATIO, between, in_unit, interval_cells, number

_POPULATIONS = {
    "all": "Everyone",
    "overlap": "Those who could have had either arm",
    "treated": "Those who received it",
}
_KINDS = {"covariate": "Covariates", "product": "Products", "outcome": "Predicted outcome"}
_MOST_ROWS = 1_000
_NOTHING_TO_UNDO = "The data show neither an average effect nor a gain from tailoring to undo."


def in_brief(found: Diagnostics) -> list[str]:
    """For the report's opening."""
    is_off = found.balance is not None and found.balance["imbalanced"].any()
    return [
        *["Weighting does not make the arms alike, so the estimates may be biased."] * int(is_off),
        *assumption_wording.fragility(found.comparison, found.confounding, found.tipping_point),
    ]


def weighting(found: Diagnostics) -> Section | None:
    comparison, blocks = found.comparison, list[Block | None]()
    if found.balance is not None:
        words = " ".join(assumption_wording.balance(comparison, found.balance))
        blocks += [
            Passage(words, "caution") if found.balance["imbalanced"].any() else words,
            picture(
                "balance",
                "How unlike the arms are, before and after weighting",
                f"Shown are the least balanced terms of each kind. The dashed line is {NOTABLE}, "
                "which chance alone often passes in a small study.",
                lambda: figures.balance(found),
            ),
            _balance(comparison, found.balance),
        ]
    if found.population_effects is not None:
        blocks.append(_populations(comparison, found.population_effects))
    title = "The effect, by who is counted" if found.balance is None else "Balance after weighting"
    return Section("balance", title, blocks) if blocks else None


def fragility(found: Diagnostics) -> Section | None:
    comparison, blocks = found.comparison, list[Block | None]()
    if (bounds := found.confounding) is not None and not comparison.is_randomized:
        blocks += [
            Passage("A confounder that was not measured", "heading"),
            *_told(
                assumption_wording.confounding(comparison, bounds), _robustness(comparison, bounds)
            ),
            Folded("Bounds for each benchmark covariate", [_benchmarks(comparison, bounds)]),
        ]
    if (points := found.tipping_point) is not None:
        blocks += [
            Passage("Missing outcomes", "heading"),
            *_told(
                assumption_wording.tipping_point(comparison, points),
                _tipping_points(comparison, points),
            ),
        ]
    blocks += assumption_wording.censoring(comparison)
    return Section("fragility", "How fragile the findings are", blocks) if blocks else None


def _told(sentences: list[str], table: Table) -> list[Block]:
    """With nothing to undo, an open table would pass for one of findings."""
    if sentences:
        return [" ".join(sentences), table]
    return [_NOTHING_TO_UNDO, Folded("The numbers for each comparison", [table])]


def _balance(comparison: RuleComparison, table: pd.DataFrame) -> Folded | Passage:
    if len(table) > _MOST_ROWS:
        return Passage("There are too many terms to list here. results.json holds them.", "aside")
    rows = []
    for (arm, kind), terms in table.groupby(level=["arm", "kind"], sort=False):
        of_arm = f": {comparison.arm_words(arm)}" * (comparison.study.n_arms > 2)
        rows.append(Row(_KINDS[kind] + of_arm, style="heading"))
        for (*_, term), *figures_, imbalanced in terms.itertuples():
            cells = [*(number(RATIO, each) for each in figures_), "yes" * int(imbalanced)]
            rows.append(Row(term_words(comparison, term), cells, "member"))
    shown = Table(
        "balance",
        "Standardised differences from control",
        ["", "Before", "After weighting", "z", "Imbalanced"],
        rows,
        f"A term is imbalanced if more than {NOTABLE} is left, and z is beyond chance for so many "
        f"terms. Products are of up to {MOST_IN_PRODUCTS} centred columns, those most related to "
        "the predicted outcome or the propensity.",
    )
    return Folded("Every term, as a table", [shown])


def _populations(comparison: RuleComparison, table: pd.DataFrame) -> Table:
    numbers, (control, *arms), rows = numbers_for(comparison), comparison.study.arms.labels, []
    for arm in arms:
        rows.append(Row(comparison.arm_words(arm), style="heading"))
        for who, row in table.xs(arm, level="arm").iterrows():
            cells = [*interval_cells(numbers, row), p_value(row["p_value"])]
            rows.append(Row(_POPULATIONS[who], cells, "member"))
    return Table(
        "population-effects",
        f"Average effects against {comparison.arm_words(control)}{in_unit(numbers)}",
        ["", "Effect", "95% CI", "p"],
        rows,
        "Overlap weights count most those whose chances of the two arms were nearest to even. "
        "Where overlap is poor, that effect leans least on the outcome model.",
    )


def _robustness(comparison: RuleComparison, table: pd.DataFrame) -> Table:
    numbers, rows = numbers_for(comparison), []
    for words, benchmarks in _by_finding(comparison, table):
        row = benchmarks.iloc[0]
        values = row[["robustness_value", "robustness_value_interval"]]
        cells = ["" if np.isnan(value) else share_words(value) for value in values]
        rows.append(Row(words, [number(numbers, row["estimate"]), *cells]))
    return Table(
        "robustness-values",
        "The strength of confounding that brings each finding to zero",
        ["", f"Estimate{in_unit(numbers)}", "For the estimate", "For its interval"],
        rows,
        "The strength is the share that a confounder explains of the remaining variation in both "
        "the outcome and the treatment weights. It is 0 where the interval already holds zero. "
        f"Estimates are on the outcome's own scale, where {direction(comparison)}.",
    )


def _benchmarks(comparison: RuleComparison, table: pd.DataFrame) -> Table:
    numbers, rows = numbers_for(comparison), []
    for words, benchmarks in _by_finding(comparison, table):
        rows.append(Row(words, style="heading"))
        for name, row in benchmarks.iterrows():
            cells = [share_words(row["cf_y"]), share_words(row["cf_d"]), "none", ""]
            if np.isfinite(row["bound_lower"]):
                cells[2] = between(numbers, row["bound_lower"], row["bound_upper"])
                cells[3] = between(numbers, row["lower"], row["upper"])
            rows.append(Row(comparison.codebook.label(name), cells, "member"))
    return Table(
        "confounding-bounds",
        f"Under a confounder as strong as each covariate{in_unit(numbers)}",
        ["", "Of the outcome", "Of the weights", "Bounds", "95% CI"],
        rows,
        "The bounds are the worst case. A covariate's strength is what it adds to all the others, "
        "so two that say the same thing both look weak.",
    )


def _tipping_points(comparison: RuleComparison, table: pd.DataFrame) -> Table:
    numbers, rows = numbers_for(comparison), []
    for words, cases in _by_finding(comparison, table):
        rows.append(Row(words, style="heading"))
        for arm, row in cases.iterrows():
            whose = "Each arm's" if arm == EACH_ARM else f"Under {comparison.arm_words(arm)}"
            shifts = row[["shift_interval", "shift"]]
            cells = ["never" if np.isinf(shift) else number(numbers, shift) for shift in shifts]
            rows.append(
                Row(f"{whose}, {row['direction']}", [f"{row['missing']:,}", *cells], "member")
            )
    return Table(
        "tipping-points",
        f"How far the missing outcomes must be from those of similar people{in_unit(numbers)}",
        ["", "Missing", "For the interval to reach zero", "For the estimate"],
        rows,
        "Similar people have the same arm and covariates, and a recorded outcome. A shift is 0 "
        "where the interval already holds zero, and never enough where even the worst case leaves "
        "the finding.",
    )


def _by_finding(comparison: RuleComparison, table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The gains of a rule that gives everyone one arm would only repeat the average effects."""
    rule = comparison.rule_value.rule
    is_one_arm = (rule == 1).all(axis=0).any() and (rule.shape[1] == 2 or rule[0, 0] == 1)
    repeats = is_one_arm and not comparison.value_estimator.policy.cost.any()
    return [
        ("T" + finding_words(comparison, *pair).removeprefix("t"), rows.droplevel([0, 1]))
        for pair, rows in table.groupby(level=[0, 1], sort=False)
        if not (repeats and pair[0] == comparison.subject)
    ]

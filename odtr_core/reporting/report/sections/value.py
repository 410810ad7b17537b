"""The rule beside every other choice."""

import pandas as pd

from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.wording import p_value
from odtr_core.reporting.figures.forests import differences, means
from odtr_core.reporting.figures.scales import numbers_of, rule_words, value_words
from odtr_core.reporting.report.blocks import Row, Section, Table, picture
from odtr_core.reporting.report.table import interval_cells

_ANSWERS = {"rule": "Yes.", "unknown": "These estimates cannot say."}
_NOT_SHOWN = "The data do not show that it does."


def section(result: Evaluation | SequentialEvaluation) -> Section:
    comparison, values = result.comparison, result.estimates
    caption = "Lines are 95% confidence intervals"
    if isinstance(result, SequentialEvaluation):
        values = pd.concat([values, result.regimes])
        caption += "; those of the plans hold for all of them at once"
    caption += ". To compare two choices, read their difference, not the overlap of these lines."
    crossing = "An interval that crosses zero does not show a difference."
    if values["se"].isna().any():
        caption = crossing = "This estimator gives no confidence intervals."
    before_cost = ", before cost" * (result.net_estimates is not None)
    blocks = [
        f"{_ANSWERS.get(result.decision.kind, _NOT_SHOWN)} {result.answer()[1]}",
        picture(
            "values",
            f"The outcome to expect under each choice{before_cost}",
            caption,
            lambda: means(comparison, values),
        ),
        picture(
            "differences",
            f"The differences{before_cost}",
            crossing,
            lambda: differences(comparison, result.contrasts),
        ),
        _table(
            result,
            "values",
            f"{value_words(comparison)} under each choice{before_cost}",
            values,
            result.contrasts,
        ),
    ]
    if result.net_estimates is not None:
        net = result.net_estimates, result.net_contrasts
        blocks.append(_table(result, "values-after-cost", "The same, after cost", *net))
    return Section("value", "Does tailoring help?", blocks)


def _table(
    result: Evaluation | SequentialEvaluation,
    name: str,
    caption: str,
    values: pd.DataFrame,
    contrasts: pd.DataFrame,
) -> Table:
    comparison, numbers, rows = result.comparison, numbers_of(result.comparison), []
    for choice in comparison.rule_values:
        cells = interval_cells(numbers, values.loc[choice])
        if choice != comparison.subject:
            contrast = contrasts.loc[choice]
            cells += [*interval_cells(numbers, contrast), p_value(contrast["p_value"])]
        rows.append(
            Row(rule_words(comparison, choice), cells, "subject" * (choice == comparison.subject))
        )
    columns = ["", "Estimate", "95% CI", "Rule minus this", "95% CI", "p"]
    note = f"Differences are in {numbers.unit}." * bool(numbers.unit)
    if isinstance(result, SequentialEvaluation) and values is not result.net_estimates:
        note += " The intervals of the plans' own estimates hold for all of them at once."
    return Table(name, caption, columns, rows, note.lstrip())

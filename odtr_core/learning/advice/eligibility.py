"""The values that the study had in the columns of `only_if`, and new people who have others."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr_core.arrays import Mask
from odtr_core.data.conditions import Condition, parse_conditions, rows_meeting
from odtr_core.data.disclosure import FEWEST, outwards
from odtr_core.data.labels import codes_of
from odtr_core.data.stages.design import AllOf, Design
from odtr_core.learning.advice.guesses import readable_numbers
from odtr_core.learning.advice.population import FEWEST_PEOPLE, without_outliers
from odtr_core.learning.stages.rule import SequentialRule

_MOST_CODES = 20


def usual_values(design: Design, stage: int, table: pd.DataFrame) -> AllOf:
    """Conditions that the study's people met. They name no value that only a few had."""
    treatments, decided = (
        {each.treatment for each in design},
        table[design[stage].treatment].notna(),
    )
    found: list[Condition] = []
    for condition in design[stage].only_if:
        name, column = condition.column, table[condition.column]
        is_number, counts = column.dtype.kind in "iuf", column.value_counts()
        if name in treatments or condition.values == ("",):  # The latter asks only for a blank.
            continue
        if condition.operator in ("=", "!=") and not (is_number and len(counts) > _MOST_CODES):
            blank = [None] * int(column[decided].isna().sum() >= FEWEST_PEOPLE)
            values = [*counts.index[counts >= FEWEST], *condition.values, *blank]
            (known,) = parse_conditions({name: values})
            found.append(Condition(name, "=", tuple(dict.fromkeys(known.values))))
        elif is_number:
            numbers = without_outliers(column.dropna().to_numpy(dtype=float))
            if span := np.ptp(numbers):
                low, high = outwards(numbers.min() - span, numbers.max() + span)
                low = max(low, 0) if numbers.min() >= 0 else low
                ends = {">=": low, "<=": high}
                found += [Condition(name, sign, (f"{end:.12g}",)) for sign, end in ends.items()]
    return tuple(found)


def readable_history(rule: SequentialRule, stage: int, table: pd.DataFrame) -> pd.DataFrame:
    """With a gap for each unknown arm, and for each word that a condition needs to be a number.

    A column with nothing else is left as it is, to be refused.
    """
    table = table.copy(deep=False)
    for earlier in rule.design[:stage]:
        if earlier.treatment in table:
            codes = codes_of(table[earlier.treatment], earlier.labels)
            if (codes >= 0).any() and (codes == -2).any():
                table[earlier.treatment] = table[earlier.treatment].astype(object).mask(codes == -2)
    conditions = [
        *(condition for each in rule.design[: stage + 1] for condition in each.only_if),
        *(c for stratum in rule.design[stage].strata for cell in stratum.cells for c in cell),
        *rule.usual_at(stage),
    ]
    for name in {each.column for each in conditions if each.operator not in ("=", "!=")}:
        if name in table and not isinstance(table[name].dtype, pd.CategoricalDtype):
            table[name] = readable_numbers(table[name])
    return table


def unknown_values(
    rule: SequentialRule, stage: int, given: pd.DataFrame, table: pd.DataFrame
) -> Iterator[tuple[Mask, str]]:
    """Who may have a decision, for all that a value tells. `table` is `given`, made readable."""
    design = rule.design[stage]
    usual = {
        name: rows_meeting(table, [each for each in rule.usual_at(stage) if each.column == name])
        for name in rule.needed_columns(stage)
    }
    unknown = {
        name: given[name].notna().to_numpy() & (~met | table[name].isna().to_numpy())
        for name, met in usual.items()
    }
    possible = np.ones(len(table), dtype=bool)
    for condition in design.only_if:
        column = table[condition.column]
        possible &= condition.mask(column) | column.isna().to_numpy() | unknown[condition.column]
    eligible = design.eligibility(table)[0]
    for name, rows in unknown.items():
        words = given[name].astype(str).to_numpy()
        for word in dict.fromkeys(words[rows & possible]):
            yield rows & possible & (words == word), f'{name} = "{word}" is unknown to the study'
        # A blank meets a condition with !=, but only the study's own blanks show that it should.
        yield eligible & given[name].isna().to_numpy() & ~usual[name], f"{name} is missing"

"""Reading a file of new people for the advice at one of several stages."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from odtr_core.data.reading import kinds
from odtr_core.data.reading.numbers import is_number
from odtr_core.data.reading.table import Table
from odtr_core.data.stages.columns import no_such_column
from odtr_core.data.stages.design import history_names
from odtr_core.data.stages.messages import errors_about
from odtr_core.errors import ODTRError
from odtr_core.estimators.config.columns import (
    open_table,
)
from odtr_core.estimators.config.new_people import (
    read_keeping_words,
    read_new_ids,
    remembered_coding,
    with_missing_values_of,
)
from odtr_core.estimators.config.schema import DataSection
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.stages.rule import SequentialRule


def spelled_as_in(table: Table, name: str) -> str:
    """The column's name as the file has it."""
    if not table.source.has(name):
        raise ODTRError(no_such_column(name, table.source.columns))
    return table.source.columns[table.source.position(name)]


def read_people_at_stage(
    data: DataSection,
    of_study: Mapping[str, Any],
    rule: SequentialRule,
    stage: int,
    more: Sequence[str] = (),
) -> tuple[pd.DataFrame, pd.Series | None]:
    """As much of the history as the file has and advice can use, and the ids if any.

    `more` are columns that are needed beside the rule's own.
    """
    needed, design = [*rule.needed_columns(stage), *more], rule.design
    # A column of labels is read as labels, whatever else the file has in it.
    named = {each.column: each.values for each in rule.usual_at(stage) if each.operator == "="}
    levels: dict[str, Any] = {
        name: values for name, values in named.items() if not any(map(is_number, values))
    }
    levels |= {
        covariate.name: covariate.levels
        for found in rule.rules[stage]
        if isinstance(found.rule, FittedRule)
        for covariate in found.rule.encoding.covariates
    } | {earlier.treatment: earlier.labels for earlier in design[:stage]}
    helpful = [*design[stage].covariates, *(c.column for s in design[:stage] for c in s.only_if)]
    table = open_table(with_missing_values_of(of_study, data, history_names(design, stage)))
    columns = {}
    for name in dict.fromkeys([*needed, *filter(table.source.has, helpful)]):
        with errors_about(rule.title(stage)):
            spelled_as_in(table, name)
        coding = remembered_coding(of_study, name)
        if levels.get(name):
            columns[name] = table.among(name, levels[name], coding)
        else:
            kind = kinds.quantity if name in levels else kinds.covariate
            columns[name] = read_keeping_words(table, name, kind, coding)
    # A rule that reads no column still advises each row.
    rows = table.as_it_stands(table.source.columns[0]).index
    return pd.DataFrame(columns, index=rows), read_new_ids(table, data, of_study)

"""Reading a file of new people as the study was read, so that a rule sees what it learned from."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs
import cattrs
import pandas as pd

from odtr_core.data.reading import kinds
from odtr_core.data.reading.coding import Coding
from odtr_core.data.reading.column import Column
from odtr_core.data.reading.numbers import is_number
from odtr_core.data.reading.table import Kind, Table
from odtr_core.data.reading.words import TRUTH, folded, spelled, tidy
from odtr_core.errors import ODTRError, quoted, suggestion
from odtr_core.estimators.config.columns import StudyColumns, open_table, read_ids
from odtr_core.estimators.config.schema import DataSection
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.storage.minimal import minimal_rule

ROLES = ("treatment", "outcome", "time", "cluster", "weight", "known_propensity")


def remembered(study: StudyColumns, rule: FittedRule) -> dict[str, Any]:
    """What a saved rule keeps of the study's file: the meaning of values, but not the layout.

    It keeps that only for the columns that it reads, the treatment and the outcome.
    """
    data = study.config.data
    names = [
        *minimal_rule(rule).needed_covariates,
        *filter(None, [data.treatment, data.outcome, data.time]),
    ]
    return remembered_columns(data, study.table, names)


def remembered_columns(data: DataSection, table: Table, names: Collection[str]) -> dict[str, Any]:
    others = set(map(folded, table.source.columns)) - set(map(folded, names))
    entries = [spelled(value) for value in data.missing_values or ()]
    words = {name: each for name, each in (data.labels or {}).items() if folded(name) not in others}
    return {
        **({"given_labels": words} if words else {}),
        "id": data.id,
        "roles": {role: getattr(data, role) for role in ROLES if getattr(data, role)},
        "missing_values": [entry for entry in entries if _column_in(entry) not in others],
        "note": data.note,
        "labels": {name: label for name in names if (label := table.label(name))},
        "codings": {name: kept for name in names if (kept := table.coding(name).to_dict())},
    }


def remembered_coding(of_study: Mapping[str, Any], name: str) -> Coding:
    """How the study's file coded this column. `of_study` is from `remembered`."""
    try:
        return cattrs.structure(of_study.get("codings", {}).get(name, {}), Coding)
    except (cattrs.BaseValidationError, AttributeError, TypeError):
        raise ODTRError(
            f'The rule\'s record of the codes of "{name}" is damaged. Get a fresh copy of the rule.'
        ) from None


def read_new_people(
    data: DataSection, of_study: Mapping[str, Any], rule: FittedRule
) -> tuple[pd.DataFrame, pd.Series | None]:
    """The covariates that `rule` needs, and the ids if any. `of_study` is from `remembered`."""
    table = open_table(with_missing_values_of(of_study, data, rule.needed_covariates))
    X = covariates_of_rule(table, of_study, rule, keeps_words=True)
    return X, read_new_ids(table, data, of_study)


def read_keeping_words(table: Table, name: str, kind: Kind, coding: Coding) -> pd.Series:
    """The column as `kind`. A word among numbers stays a word, and only its own row is flagged."""
    try:
        return table.read(name, kind, coding)
    except ODTRError:
        column = table.read(name, _numbers_and_words, coding)
        if not any(isinstance(each, float) for each in column):
            raise
        return column


def _numbers_and_words(column: Column) -> pd.Series:
    by_word = zip(column.words, column.values.tolist(), column.missing, column.stray, strict=True)
    return column.by_row(
        [
            None if missing else TRUTH.get(word.lower(), word) if stray else value
            for word, value, missing, stray in by_word
        ]
    )


def read_new_ids(table: Table, data: DataSection, of_study: Mapping[str, Any]) -> pd.Series | None:
    usual = of_study.get("id")
    name = data.id or (usual if usual and table.source.has(usual) else None)
    return read_ids(table, name) if name else None


def with_missing_values_of(
    of_study: Mapping[str, Any],
    data: DataSection,
    columns: Collection[str],
    renamed: Mapping[str, str] | None = None,
) -> DataSection:
    """With the study's codes for missing in these `columns`, and in those `renamed` here."""
    names = {folded(name): name for name in columns}
    names |= {folded(old): new for old, new in (renamed or {}).items()}
    kept = [
        f"{names[column]}={entry.partition('=')[2]}"
        if (column := _column_in(entry)) in names
        else entry
        for entry in of_study.get("missing_values", [])
        if _concerns(entry, names)
    ]
    return attrs.evolve(data, missing_values=[*kept, *(data.missing_values or ())])


def covariates_of_rule(
    table: Table, of_study: Mapping[str, Any], rule: FittedRule, keeps_words: bool = False
) -> pd.DataFrame:
    wanted = set(rule.needed_covariates)
    needed = [each for each in rule.encoding.covariates if each.name in wanted]
    source = table.source
    if absent := [covariate.name for covariate in needed if not source.has(covariate.name)]:
        why = "" if absent[0] in rule.covariates else " (it tells where an arm is barred)"
        raise ODTRError(
            f'"{source.name}" has no column {quoted(absent)}, which the rule needs{why}. '
            + suggestion(absent[0], source.columns)
        )
    columns = {}
    for covariate in needed:
        name, coding = covariate.name, remembered_coding(of_study, covariate.name)
        if covariate.levels is None:
            read = read_keeping_words if keeps_words else Table.read
            columns[name] = read(table, name, kinds.quantity, coding)
        else:
            columns[name] = table.among(name, covariate.levels, coding)
    return pd.DataFrame(columns)


def _column_in(entry: str) -> str | None:
    column, equals, _ = entry.partition("=")
    return folded(column) if equals else None


def _concerns(entry: str, columns: Collection[str]) -> bool:
    """False for "outcome=99", since a file of new people need not have that column."""
    return _column_in(entry) in columns or not is_number(tidy(entry.partition("=")[2]))

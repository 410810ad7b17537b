"""Reading a file of new people as the study was read, so that a rule sees what it learned from."""

from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from odtr_core.data.reading import kinds
from odtr_core.data.reading.numbers import is_number
from odtr_core.data.reading.words import folded, spelled, tidy
from odtr_core.errors import ODTRError, quoted, suggestion
from odtr_core.estimators.config.columns import open_table, read_ids
from odtr_core.estimators.config.schema import DataSection
from odtr_core.learning.rule.fitted import FittedRule


def remembered(data: DataSection) -> dict[str, Any]:
    """What a saved rule keeps of [data]: the meaning of values, but not the layout of one file."""
    missing_values = [spelled(value) for value in data.missing_values or ()]
    return {"id": data.id, "missing_values": missing_values, "note": data.note}


def read_new_people(
    data: DataSection, of_study: Mapping[str, Any], rule: FittedRule
) -> tuple[pd.DataFrame, pd.Series | None]:
    """The covariates that `rule` needs, and the ids if any. `of_study` is from `remembered`."""
    needed = [each for each in rule.encoding.covariates if each.name in rule.needed_covariates]
    names = {folded(covariate.name) for covariate in needed}
    kept = [entry for entry in of_study.get("missing_values", []) if _concerns(entry, names)]
    table = open_table(attrs.evolve(data, missing_values=[*kept, *(data.missing_values or ())]))
    source = table.source
    if absent := [covariate.name for covariate in needed if not source.has(covariate.name)]:
        why = "" if absent[0] in rule.covariates else " (min_propensity needs every covariate)"
        raise ODTRError(
            f'"{source.name}" has no column {quoted(absent)}, which the rule needs{why}. '
            + suggestion(absent[0], source.columns)
        )
    columns = {
        covariate.name: (
            table.read(covariate.name, kinds.quantity)
            if covariate.levels is None
            else table.among(covariate.name, covariate.levels)
        )
        for covariate in needed
    }
    usual = of_study.get("id")
    name = data.id or (usual if usual and source.has(usual) else None)
    return pd.DataFrame(columns), read_ids(table, name) if name else None


def _concerns(entry: str, columns: set[str]) -> bool:
    """False for "outcome=99", since a file of new people need not have that column."""
    column, _, value = entry.partition("=")
    return folded(column) in columns or not is_number(tidy(value))

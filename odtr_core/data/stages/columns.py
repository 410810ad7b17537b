"""Check which column each stage names, so that nothing is used before it was known."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import attrs
import pandas as pd

from odtr_core.data.arms import read_arms
from odtr_core.data.checks.refusals import refuse_among_covariates
from odtr_core.data.conditions import column_of, parse_conditions
from odtr_core.data.labels import levels_of
from odtr_core.data.stages.design import AllOf, StageDesign, history_names
from odtr_core.data.stages.messages import ONE_ROW_EACH, errors_about, stage_title
from odtr_core.data.stages.stage import Stage, names_in
from odtr_core.errors import ODTRError, suggestion

_VISIT = re.compile(r"(?i)a?(visit|stage|phase|period|wave|time_?point)_?(n(um|o|r)?|number)?")


def read_columns(stages: Sequence[Stage], table: pd.DataFrame, y: pd.Series) -> list[StageDesign]:
    """Each stage's columns and arms. Its strata are found later."""
    design: list[StageDesign] = []
    for index, stage in enumerate(stages):
        with errors_about(stage_title(index, stage.treatment)):
            _check_treatment(stages, index, table)
            listed = names_in(stage.covariates)
            only_if = resolved(stage.only_if, table)
            known = {name for each in design for name in (*each.covariates, each.treatment)}
            implied = [*(each.column for each in only_if), *names_in(stage.strata)]
            covariates = tuple(dict.fromkeys([*listed, *(n for n in implied if n not in known)]))
            for name in covariates:
                _check_covariate(name, stages, index, table)
            refuse_among_covariates(table[list(covariates)], y, "outcome")
            design.append(
                StageDesign(
                    treatment=stage.treatment,
                    covariates=covariates,
                    only_if=only_if,
                    labels=_labels(table[stage.treatment]),
                )
            )
            _check_rule_covariates(stage, history_names(design, index))
    return design


def resolved(conditions: Any, table: pd.DataFrame) -> AllOf:
    """Conditions, with their columns spelled as the table spells them."""
    return tuple(
        attrs.evolve(each, column=column_of(table, each)) for each in parse_conditions(conditions)
    )


def _labels(column: pd.Series) -> tuple[Any, ...]:
    """A blank in a column of whole numbers makes them floats, but the arm is still 1, not 1.0."""
    read_arms(column, None)  # Refuses one arm, too many, and two spellings of one.
    return tuple(
        int(label) if isinstance(label, float) and label.is_integer() else label
        for label in levels_of(column)
    )


def _check_treatment(stages: Sequence[Stage], index: int, table: pd.DataFrame) -> None:
    name = stages[index].treatment
    earlier = [stage.treatment for stage in stages[:index]]
    if name in earlier:
        raise ODTRError(
            f'Column "{name}" is already the treatment of stage {earlier.index(name) + 1}. '
            + ONE_ROW_EACH
        )
    if name not in table:
        raise ODTRError(no_such_column(name, table.columns))


def no_such_column(name: str, columns: Collection[str]) -> str:
    has_visits = any(_VISIT.fullmatch(column) for column in columns)
    hint = f" {ONE_ROW_EACH}" * has_visits
    return f'There is no column "{name}". {suggestion(name, columns)}{hint}'


def _check_covariate(name: str, stages: Sequence[Stage], index: int, table: pd.DataFrame) -> None:
    if name not in table and "*" in name:
        raise ODTRError(
            f'Its covariates hold "{name}". Name each column that is new at this stage: a pattern '
            "could take in later measurements, which would hide the effect of this stage's arm."
        )
    if name not in table:
        raise ODTRError(no_such_column(name, table.columns))
    for other, stage in enumerate(stages):
        if name == stage.treatment:
            why = "is in its history already" if other < index else "is not known by then"
            raise ODTRError(
                f'Column "{name}" is the treatment of stage {other + 1}, and {why}. Leave it out '
                "of this stage's covariates and conditions."
            )
        if other > index and name in names_in(stage.covariates):
            raise ODTRError(
                f'Column "{name}" is used here, but is listed as new at stage {other + 1}. List it '
                "only at the first stage before which it was measured; later stages see it too."
            )


def _check_rule_covariates(stage: Stage, known: Sequence[str]) -> None:
    wanted = names_in(stage.rule_covariates)
    if stage.rule_covariates is not None and not wanted:
        raise ODTRError("rule_covariates is empty. Name at least one, or leave it out to use all.")
    for name in wanted:
        if name not in known:
            raise ODTRError(
                f'rule_covariates names "{name}", which is not in the history at this stage. '
                + suggestion(name, known)
            )

"""Read a fixed rule for each stage: an arm, an arm for each row, or a function of the history."""

from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.inputs import as_column, first_where
from odtr_core.data.labels import codes_of
from odtr_core.data.stages.design import history_names, in_words
from odtr_core.data.stages.messages import errors_about, stage_title
from odtr_core.data.stages.study import SequentialStudy
from odtr_core.errors import ODTRError, counted, quoted


def read_rules(rules: Any, study: SequentialStudy, what: str = "The rule") -> Indices:
    """The code of each row's arm (stages, rows), and -1 where there was no decision.

    Someone who has already left the rule adds nothing to its value, so any arm will do for them.
    """
    count = len(study.design)
    if isinstance(rules, pd.DataFrame):
        rules = [column for _, column in rules.items()]
    if not isinstance(rules, list | tuple) or len(rules) != count:
        raise ODTRError(
            f"{what} must be a list with an entry for each of the {counted(count, 'stage')}: an "
            "arm, an arm for each row, or a function of the history."
        )
    received = study.follow_up.arms
    arms, following = np.full(received.shape, -1), np.ones(received.shape[1], dtype=bool)
    for index, (rule, stage) in enumerate(zip(rules, study.design, strict=True)):
        decided = received[index] >= 0
        with errors_about(stage_title(index, stage.treatment)):
            column = _by_row(rule, study, index, decided, what)
            arms[index, decided] = codes_of(column, stage.labels)
            if (wrong := (arms[index] == -2) | (decided & following & (arms[index] < 0))).any():
                raise ODTRError(
                    f"{what} gives {first_where(column, wrong[decided])}, which is not an arm. "
                    f"Give everyone who was eligible one of {quoted(stage.labels)}."
                )
            for cell in study.cells[index]:
                absent = cell.rows & ~np.isin(arms[index], cell.arms)
                if (wrong := absent & following).any():
                    raise ODTRError(
                        f"{what} gives {first_where(column, wrong[decided])}, but where "
                        f"{in_words(cell.conditions)} the study had only "
                        f"{quoted(stage.labels[code] for code in cell.arms)}. The data cannot "
                        "value an arm that was not on offer: give one that was."
                    )
                arms[index, absent] = cell.arms[0]
        following &= arms[index] == received[index]
    if not (following & study.people.recorded).any():
        raise ODTRError(
            f"{what} was followed to the end by nobody with an outcome, so it cannot be valued."
        )
    return arms


def _by_row(rule: Any, study: SequentialStudy, index: int, decided: Mask, what: str) -> pd.Series:
    """For those who were decided for. A function sees them alone, and nothing that came later."""
    known = study.table.loc[decided, history_names(study.design, index)]
    values = rule
    if callable(rule):
        try:
            values = rule(known.copy())
        except (KeyError, AttributeError) as error:
            raise ODTRError(
                f"{what} failed with {type(error).__name__}: {error}. It is given the history at "
                f"this stage, which is {quoted(known.columns, 30)}."
            ) from error
    if np.ndim(values) == 0:
        return pd.Series([values] * len(known), known.index, dtype=object)
    if np.ndim(values) == 2 and np.shape(values)[1] > 1:
        raise ODTRError(
            f"{what} has a column for each arm. Over several stages, give one arm a row."
        )
    column = as_column(values, "rule")
    for index_given, rows in ((study.index, study.people.used), (known.index, None)):
        if len(column) == len(index_given) and (rows is not None or callable(rule)):
            if isinstance(values, pd.Series) and not values.index.equals(index_given):
                raise ODTRError(
                    f"{what} has another pandas index than the table, so their rows may not "
                    "match. Take them from the same table, or align them with .loc."
                )
            return (column if rows is None else column[rows][decided]).set_axis(known.index)
    wanted = len(known) if callable(rule) else len(study.index)
    raise ODTRError(f"{what} gives {counted(len(column), 'arm')} for {counted(wanted, 'row')}.")

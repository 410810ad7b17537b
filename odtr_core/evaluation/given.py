"""Read a fixed rule: arms, their probabilities, or a function that gives either."""

from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.errors import ODTRError, quoted
from odtr_core.study.inputs import as_column, as_numbers, check_aligned, codes_of, first_where
from odtr_core.study.study import Study, by_arm


def _applied(rule: Any, X: Any, what: str) -> Any:
    values = rule(X.copy() if hasattr(X, "copy") else X) if callable(rule) else rule
    if np.ndim(values) == 0:
        raise ODTRError(
            f"{what} must be an arm for each row, or a function of X that gives them, not "
            f"{values!r}. For another estimator's rule, pass its predict method."
        )
    check_aligned(X, {what.lower(): values})
    return values


def read_rule(rule: Any, X: Any, study: Study, what: str = "The rule") -> Matrix:
    """The probability of each arm, for the rows that the study uses."""
    values = _applied(rule, X, what)
    if np.ndim(values) == 2 and np.shape(values)[1] > 1:
        chances = by_arm(values, study.arms, study.used, what)
        if (chances < 0).any() or not np.allclose(chances.sum(axis=1), 1):
            raise ODTRError(
                f"{what} has a column for each arm, so each row must hold probabilities that sum "
                "to 1. Correct them, or give one arm for each row."
            )
        return chances
    column = as_column(values, "rule")[study.used]
    codes = codes_of(column, study.arms.labels)
    if (codes < 0).any():
        raise ODTRError(
            f"{what} gives {first_where(column, codes < 0)}, which is not an arm. Give every row "
            f"one of {quoted(study.arms.labels)}."
        )
    return np.eye(study.n_arms)[codes]


def read_blips(rule: Any, X: Any, study: Study) -> Matrix:
    """Predicted effects against control on the outcome's own scale, turned so more is better."""
    what = "With a budget, the rule"
    table = pd.DataFrame(_applied(rule, X, "The rule"))[study.used]
    if table.shape[1] != study.n_arms - 1:
        raise ODTRError(
            f"{what} is a ranking: a predicted effect against control for each row, in a column "
            f"for each of {quoted(study.arms.labels[1:])}. It has {table.shape[1]} columns."
        )
    blips = np.column_stack([as_numbers(column, what) for _, column in table.items()])
    if np.isnan(blips).any():
        raise ODTRError(f"{what} is a ranking, but it has missing values. Rank every row.")
    if np.isin(blips, (0, 1)).all():
        raise ODTRError(
            f"{what} is a ranking by predicted effect, but it holds only 0 and 1. Pass effects in "
            "the outcome's units, or leave out the budget to value these arms as they are."
        )
    return study.outcome.sign * blips

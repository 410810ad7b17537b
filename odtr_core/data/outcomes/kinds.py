"""Tell which kind of outcome the user gave."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.data.inputs import as_column, described, graded_as_numbers
from odtr_core.data.labels import levels_of
from odtr_core.data.outcomes.binary import read_binary
from odtr_core.data.outcomes.interface import Outcome, OutcomeSettings
from odtr_core.data.outcomes.numeric import read_numeric
from odtr_core.data.outcomes.survival.columns import as_survival
from odtr_core.data.outcomes.survival.reading import read_survival
from odtr_core.errors import Notes, ODTRError, quoted


def outcome_columns(y: Any) -> dict[str, Any]:
    """The columns that `y` is made of, by what messages call them."""
    if (survival := as_survival(y)) is not None:
        return {"time": survival.time, "status": survival.status}
    return {"outcome": y}


def read_outcome(
    y: Any,
    used: Mask,
    arms: Sequence[Any],
    treatment: Indices,
    weights: Vector,
    settings: OutcomeSettings,
    notes: Notes,
) -> tuple[Outcome, Matrix]:
    """The outcome's description, and its values in the `used` rows as the engine takes them."""
    if not isinstance(settings.maximize, bool | np.bool_ | None):
        raise ODTRError(f"maximize must be True or False, not {settings.maximize!r}.")
    first, *rest = (as_column(each, role)[used] for role, each in outcome_columns(y).items())
    if (survival := as_survival(y)) is not None:
        return read_survival(survival, (first, rest[0]), arms, treatment, weights, settings, notes)
    if settings.horizon is not None or settings.target != OutcomeSettings().target:
        raise ODTRError(
            "horizon and target are for a censored time. Give y as Survival(time, status), or "
            "name the time column with --time and the status with --outcome; or leave them out."
        )
    first = graded_as_numbers(first, notes.add) if settings.event is None else first
    outcome, values = _read_measured(first, settings.event, bool(settings.maximize))
    if settings.maximize is None:
        raise ODTRError(
            f"No direction was given: should the rule raise or lower {outcome.mean_words}? To "
            "raise it, give maximize=True (--maximize), and to lower it, maximize=False "
            '(--minimize). In a config, add the line "maximize = true" or "maximize = false" '
            "under [model]."
        )
    return outcome, values


def _read_measured(y: pd.Series, event: Any, maximize: bool) -> tuple[Outcome, Vector]:
    what, name = described(y, "outcome"), None if y.name is None else str(y.name)
    distinct = y.nunique()
    if distinct < 2:
        raise ODTRError(
            f"{what} is constant, always {quoted(levels_of(y))}, so no arm can be better. "
            "Check that it is the right column."
            if distinct
            else f"{what} is missing in every row. Check that it is the right column."
        )
    if distinct == 2 or event is not None:
        return read_binary(y, name, event, maximize)
    return read_numeric(y, name, maximize)

"""Tell which kind of outcome the user gave. This is the one place that asks."""

from typing import Any

import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.data.inputs import described
from odtr_core.data.labels import levels_of
from odtr_core.data.outcomes.binary import read_binary
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.outcomes.numeric import read_numeric
from odtr_core.errors import ODTRError, quoted


def read_outcome(y: pd.Series, event: Any, maximize: bool) -> tuple[Outcome, Vector]:
    """The outcome's description, and its values as the engine takes them."""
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

"""An outcome that is a number, such as a score or a count."""

import attrs
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.data.codebook import Codebook
from odtr_core.data.inputs import as_numbers, described
from odtr_core.data.labels import levels_of
from odtr_core.data.outcomes.measured import MeasuredOutcome
from odtr_core.errors import ODTRError, quoted


@attrs.frozen(kw_only=True)
class NumericOutcome(MeasuredOutcome):
    """It has no known range, and is negated if it is minimised."""

    measured_in: str | None = None

    @property
    def unit(self) -> str | None:
        return self.measured_in

    def in_words(self, codebook: Codebook) -> "NumericOutcome":
        name = self.name and codebook.column(self.name)
        return attrs.evolve(self, name=name, measured_in=codebook.entry(self.name).unit)


def read_numeric(y: pd.Series, name: str | None, maximize: bool) -> tuple[NumericOutcome, Vector]:
    what = described(y, "outcome")
    if y.dtype.kind not in "biuf":
        labels = levels_of(y)
        if pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").isna().all():
            raise ODTRError(
                f"{what} has {len(labels):,} labels ({quoted(labels, 5)}). Name those that are the "
                "event, as event (--event), or recode it to two labels or to numbers."
            )
    outcome = NumericOutcome(name=name, maximize=maximize)
    return outcome, outcome.to_engine(as_numbers(y, what))

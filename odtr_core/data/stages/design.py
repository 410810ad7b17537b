"""Who is decided for at each stage, from what, and between which arms. It holds no one's data."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.arms import Arms
from odtr_core.data.codebook import Codebook
from odtr_core.data.conditions import Condition, rows_meeting
from odtr_core.data.inputs import first_where
from odtr_core.data.labels import codes_of
from odtr_core.errors import ODTRError, quoted

NO_DECISION = "no decision"

AllOf: TypeAlias = tuple[Condition, ...]


@attrs.frozen
class Stratum:
    """People with the same `arms` on offer: those who meet all the conditions of any of `cells`."""

    arms: Arms
    cells: tuple[AllOf, ...]

    @property
    def words(self) -> str:
        """'A1=0 and responded=1', or nothing if it holds everyone who is eligible."""
        return ", or ".join(map(in_words, self.cells))

    def holds(self, table: pd.DataFrame) -> Mask:
        return np.asarray(np.any([rows_meeting(table, cell) for cell in self.cells], axis=0))


@attrs.frozen(kw_only=True)
class StageDesign:
    """One decision.

    Attributes:
        covariates: those that are new at this stage, with any that only `only_if` named.
        labels: every arm of the stage. An arm's code is its position here, and -1 is no arm.
        blank_means_unseen: whether someone with none of `covariates` has not reached the stage.
            It is so unless the study decided for such people.
    """

    treatment: str
    covariates: tuple[str, ...]
    only_if: AllOf
    labels: tuple[Any, ...]
    strata: tuple[Stratum, ...] = ()
    blank_means_unseen: bool = False

    def codes(self, stratum: Stratum) -> Indices:
        """The code of each of a stratum's arms, control first."""
        return np.array([self.labels.index(label) for label in stratum.arms.labels])

    def received(self, table: pd.DataFrame) -> Indices:
        """The code of each row's arm."""
        column = table[self.treatment]
        codes = codes_of(column, self.labels)
        if (codes == -2).any():
            raise ODTRError(
                f'Column "{self.treatment}" has {first_where(column, codes == -2)}, which is not '
                f"one of the study's arms, {quoted(self.labels)}. Correct it."
            )
        return codes

    def eligibility(self, table: pd.DataFrame) -> tuple[Mask, Mask]:
        """Who meets `only_if`; and who might have, but for a blank."""
        eligible, possible = np.ones((2, len(table)), dtype=bool)
        for condition in self.only_if:
            column = table[condition.column]
            met = condition.mask(column)
            eligible = eligible & met
            possible = possible & (met | column.isna().to_numpy())
        return eligible, possible & ~eligible

    def unseen(self, table: pd.DataFrame) -> Mask:
        """The rows in which all that is new at this stage is blank."""
        return np.asarray(table[list(self.covariates)].isna().all(axis=1).to_numpy())

    def column_name(self, what: str) -> str:
        """In a table of all stages, "blip:drug" is called "blip:A2:drug"."""
        first, *rest = what.split(":", 1)
        return ":".join([first, self.treatment, *rest])

    def as_labels(self, codes: Indices) -> np.ndarray[Any, np.dtype[Any]]:
        """Arms as the study labels them. No arm is NaN among numbers, and None among text."""
        labels = Arms(self.treatment, self.labels, True).as_array()
        if (codes >= 0).all():
            return labels[codes]
        if labels.dtype.kind in "iuf":
            return np.append(labels.astype(float), np.nan)[codes]
        return np.array([*self.labels, None], dtype=object)[codes]


Design: TypeAlias = Sequence[StageDesign]


def history_names(design: Design, stage: int) -> list[str]:
    """The columns that are known when `stage` is decided, in the order of time."""
    earlier = [name for each in design[:stage] for name in (*each.covariates, each.treatment)]
    return [*earlier, *design[stage].covariates]


def history(design: Design, stage: int, table: pd.DataFrame) -> pd.DataFrame:
    """Those of them that `table` has. Earlier arms are categories, of which no decision is one."""
    frame = table[[name for name in history_names(design, stage) if name in table]].copy(deep=False)
    for earlier in design[:stage]:
        if earlier.treatment in frame:
            codes = earlier.received(table)
            levels = pd.Index([*earlier.labels, NO_DECISION], dtype=object).unique()
            blank = levels.get_loc(NO_DECISION) if earlier.only_if else -1
            frame[earlier.treatment] = pd.Categorical.from_codes(
                np.where(codes < 0, blank, codes), levels
            )
    return frame


def in_words(conditions: AllOf, codebook: Codebook | None = None) -> str:
    """As a config has them; or with a codebook, as a reader would say them."""
    if codebook is not None:
        return " and ".join(map(codebook.condition, conditions))
    return " and ".join(
        f"{each.column} blank" if (each.operator, each.values) == ("=", ("",)) else str(each)
        for each in conditions
    )

"""The slips after which no study can be built, so that they are errors."""

import pandas as pd

from odtr_core.data.inputs import described
from odtr_core.errors import ODTRError

ONE_ROW_EACH = (
    "Make one row for each person, with the arm, the baseline covariates and the final outcome. "
    "In a REDCap export, each event has a row of its own."
)


def refuse_among_covariates(frame: pd.DataFrame, column: pd.Series, role: str) -> None:
    """Without a name to go by, any column with the very same values counts."""
    values = column.reset_index(drop=True)
    for name in frame.columns if column.name is None else {str(column.name)} & set(frame):
        other = frame[name].reset_index(drop=True)
        if all(
            other.iloc[rows].astype(object).equals(values.iloc[rows].astype(object))
            for rows in (slice(100), slice(None))
        ):
            raise ODTRError(
                f'The {role} is among the covariates, as column "{name}". Drop that column from X.'
            )


def refuse_separate_rows(treatment: pd.Series, y: pd.Series) -> None:
    has_arm, has_outcome = treatment.notna().to_numpy(), y.notna().to_numpy()
    if has_arm.any() and has_outcome.any() and not (has_arm & has_outcome).any():
        raise ODTRError(
            f"{described(treatment, 'treatment')} and t{described(y, 'outcome')[1:]} are on "
            f"different rows: no row has both. {ONE_ROW_EACH}"
        )

"""The covariates by first arm."""

from collections.abc import Iterator

import pandas as pd

from odtr_core.data.study import Study
from odtr_core.estimators.stages.description import who
from odtr_core.inference.diagnostics.baseline import baseline_table
from odtr_core.inference.stages.comparison import SequentialComparison


def first_groups(comparison: SequentialComparison) -> Iterator[tuple[str, Study, pd.DataFrame]]:
    """For each stratum of the first stage: who they are in words, their study, and its table."""
    stage = comparison.study.design[0]
    for group in comparison.study.groups:
        decides = group.stage == 0 and group.study.n_arms > 1
        if decides and group.stratum is not None and group.has_covariates:
            where = who(stage, stage.strata[group.stratum], comparison.codebook)
            yield where, group.study, baseline_table(group.study)

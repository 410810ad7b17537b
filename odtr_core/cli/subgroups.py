"""`--subgroups`, which is checked before the fit so that a slip costs no run."""

import numpy as np

from odtr_core.data.study import read_weights
from odtr_core.estimators.config.columns import StudyColumns
from odtr_core.inference.diagnostics.prespecified import read_subgroups


def check_subgroups(study: StudyColumns) -> None:
    """As `diagnose` will form them, among the rows that have an arm and a weight."""
    if study.config.evaluate.subgroups is None:
        return
    weights = np.ones(len(study.X)) if study.weights is None else read_weights(study.weights)
    used = study.treatment.notna().to_numpy() & (weights > 0)
    read_subgroups(study.config.evaluate.subgroups, study.X[used], weights[used])

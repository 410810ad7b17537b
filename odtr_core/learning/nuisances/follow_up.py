"""The chance of being followed up, among the people of whom some were."""

from collections.abc import Sequence

import numpy as np
import scipy

from odtr_core.arrays import Mask, Matrix
from odtr_core.data.checks.overlap_groups import Group, not_followed
from odtr_core.data.outcomes.interface import Nuisance, TrainTest
from odtr_core.data.study import Study


def recalibrated(
    nuisance: Nuisance,
    predicted: Matrix,
    study: Study,
    groups: Sequence[Group],
    training: Mask,
    splits: Sequence[TrainTest] = (),
) -> Matrix:
    """The predictions of missingness or censoring, refitted as a line outside the `groups`.

    A smooth model spreads a group's losses over its neighbours, who would then weigh too much.
    """
    if not (lost := not_followed(groups, study.X, study.n_arms)).any():
        return predicted
    layers, predicted = np.stack([predicted, np.ones_like(predicted)]), predicted.copy()
    for arm in np.flatnonzero(lost.any(axis=0)):
        others = ~lost[:, arm]
        if (rows := training & others & (study.treatment == arm)).any():
            line, _ = scipy.optimize.nnls(*nuisance.least_squares(study, layers, rows, splits))
            predicted[others, arm] = np.minimum(np.tensordot(line, layers[:, others, arm], 1), 1)
    return predicted

"""Folds for a learner that tunes itself.

Rows of one cluster resemble each other. With a cluster on both sides of a split, a fit that
memorises its rows looks good, and is chosen.
"""

import numpy as np

from odtr_core.arrays import Indices


def cluster_folds(clusters: Indices, folds: int, rng: np.random.Generator) -> Indices:
    """Each row's fold, with whole clusters dealt out at random.

    With fewer clusters than `folds`, the last folds are empty.
    """
    labels, cluster_of = np.unique(clusters, return_inverse=True)
    return rng.permutation(len(labels))[cluster_of] % folds

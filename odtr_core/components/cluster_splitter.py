"""Make the `cv` of a scikit-learn estimator keep clusters whole."""

import copy
import warnings
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import attrs
import numpy as np
from sklearn import model_selection
from sklearn.base import is_classifier

from odtr_core.arrays import Indices, Vector
from odtr_core.components.estimator_parts import has_method
from odtr_core.errors import warn

_GROUP_SPLITTERS = (
    model_selection.GroupKFold,
    model_selection.GroupShuffleSplit,
    model_selection.LeaveOneGroupOut,
    model_selection.LeavePGroupsOut,
    model_selection.StratifiedGroupKFold,
)


@attrs.frozen(eq=False)
class ClusterSplitter:
    """Stands in for an estimator's `cv` during one fit.

    Attributes:
        owner: the estimator's class name.
        given: the `cv` that the user gave.
        y: the target of the rows that `splits` index.
        splits: the training rows and held-out rows of each split.
    """

    owner: str
    given: Any
    y: Vector
    splits: list[tuple[Indices, Indices]]

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return len(self.splits)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Indices, Indices]]:
        # A classifier may have recoded y, so only its order is compared.
        if X.shape[0] == len(self.y) and (y is None or np.array_equal(_ranks(y), _ranks(self.y))):
            return iter(self.splits)
        warn(
            f"{self.owner} cannot keep clusters whole when it tunes itself, as the estimator "
            "around it resamples the rows. Use it on its own, or fix its settings."
        )
        return model_selection.check_cv(self.given).split(X, y)


def _ranks(y: Vector) -> Indices:
    return np.unique(np.ravel(y), return_inverse=True)[1]


def keep_clusters_whole(estimator: Any, y: Vector, clusters: Indices) -> None:
    """Replace `estimator.cv`, unless it names the rows of each split or asks for no split."""
    cv = estimator.cv
    names_rows = isinstance(cv, model_selection.PredefinedSplit | ClusterSplitter)
    if names_rows or not (cv is None or isinstance(cv, Integral) or has_method(cv, "get_n_splits")):
        return
    splitter = model_selection.check_cv(cv, y, classifier=is_classifier(estimator))
    splits = _splits(copy.copy(splitter), y, clusters)
    estimator.cv = ClusterSplitter(type(estimator).__name__, cv, y, splits)


def _splits(splitter: Any, y: Vector, clusters: Indices) -> list[tuple[Indices, Indices]]:
    """The splitter's own scheme, applied to the clusters in place of the rows."""
    labels, cluster_of = np.unique(clusters, return_inverse=True)
    if isinstance(splitter, model_selection.KFold | model_selection.GroupKFold):
        splitter.n_splits = min(splitter.n_splits, len(labels))
    if isinstance(splitter, _GROUP_SPLITTERS):
        return list(splitter.split(y, y, clusters))
    # Stratified folds then spread the clusters that have an event.
    highest = np.full(len(labels), -np.inf)
    np.maximum.at(highest, cluster_of, y)
    if isinstance(splitter, model_selection.StratifiedKFold):
        commonest = np.unique(highest, return_counts=True)[1].max()
        if commonest < splitter.n_splits:
            splitter = model_selection.KFold(min(splitter.n_splits, len(labels)))
    with warnings.catch_warnings():
        # Few clusters without an event are no fault: the others have rows without one too.
        warnings.filterwarnings("ignore", "The least populated class")
        by_cluster = list(splitter.split(labels, highest))
    return [
        (np.flatnonzero(np.isin(cluster_of, kept)), np.flatnonzero(np.isin(cluster_of, held_out)))
        for kept, held_out in by_cluster
    ]

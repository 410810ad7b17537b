"""What scikit-learn's estimators keep from a fit, and never read when they predict."""

import copy
from typing import Any

import numpy as np

from odtr_core.components.estimator_parts import attributes
from odtr_core.components.learner import Regression
from odtr_core.storage.contents import contents, type_name

# Attributes with a number for each patient, by how the type's name starts. A file's self-check
# shows that no prediction needed them.
_FOR_EACH_ROW = {
    "sklearn.": "_sample_weight oob_prediction_ oob_decision_function_",
    "sklearn.cross_decomposition.": "x_scores_ y_scores_ _x_scores _y_scores",
    "sklearn.cluster._birch.": "labels_",
    "sklearn.cluster._bisect_k_means.": "labels_",
    "sklearn.cluster._kmeans.": "labels_",
    "sklearn.linear_model.": "outliers_ inlier_mask_ cv_results_ dual_coef_",
    "sklearn.semi_supervised.": "transduction_ labeled_iter_",
}
_NODE_TABLES = ("._tree.Tree", ".TreePredictor", ".KDTree", ".BallTree")


def without_leftovers(value: Any) -> Any:
    """A copy without them, however deeply its estimators are nested."""
    # Node tables are shared. A copy would have stray bytes in its padding, and so would the file.
    shared = {id(each): each for each in contents(value) if type_name(each).endswith(_NODE_TABLES)}
    value = copy.deepcopy(value, shared)
    for thing in list(contents(value)):
        name, state = type_name(thing), attributes(thing)
        leftovers = {"_metadata_request"}  # It refers back to its owner, so it cannot be stored.
        for start, names in _FOR_EACH_ROW.items():
            leftovers.update(names.split() if name.startswith(start) else ())
        for attribute in leftovers & state.keys():
            delattr(thing, attribute)
        if isinstance(thing, Regression):  # A wrapper's pattern for its fits lists every level.
            object.__setattr__(thing, "columns", None)
        if not name.startswith("sklearn."):
            continue
        # Parameters are emptied, since `get_params` must still find them.
        if "param_distributions" in state:  # A distribution holds code.
            thing.param_distributions = {}
        folds = state.get("cv")
        if isinstance(folds, list | tuple) or type_name(folds).endswith(".PredefinedSplit"):
            thing.cv = None  # It says which rows belong together.
        if name.endswith("._BinMapper") and "bin_thresholds_" in state:
            # They lie halfway between patients' values. The trees keep those that they split at.
            for column in np.flatnonzero(thing.is_categorical_ == 0):
                thing.bin_thresholds_[column] = np.empty(0)
    return value

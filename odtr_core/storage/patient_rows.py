"""Find out which learners would put patients' covariate rows in a file that is handed on."""

import sys
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from odtr_core.components.estimator_parts import attributes, is_own, package_of
from odtr_core.components.learner import Learner
from odtr_core.errors import quoted
from odtr_core.storage.component_state import state_of
from odtr_core.storage.contents import contents, type_name

# Where scikit-learn keeps training rows, or a column's values in order. An earlier step may have
# rescaled them, so that `study_values.py` would not recognise them.
_ROW_ATTRIBUTES = {
    *("support_vectors_", "_fit_X", "X_train_", "X_fit_", "component_indices_", "X_"),
    *("quantiles_", "subcluster_centers_"),
}
_COLUMN_ATTRIBUTES = ("categories_", "bin_edges_")  # These count only if they are long.
_MOST_CODES = 20
_FREE_OF_ROWS = (
    "builtins.",
    "numpy.",
    "scipy.interpolate.",
    "_loss.",
    *(
        f"sklearn.{package}."
        for package in (
            "_loss", "calibration", "compose", "cross_decomposition", "decomposition",
            "discriminant_analysis", "dummy",
            "ensemble", "feature_selection", "gaussian_process", "impute", "isotonic",
            "kernel_approximation", "kernel_ridge", "linear_model", "metrics", "model_selection",
            "naive_bayes", "neighbors", "neural_network", "pipeline", "preprocessing", "svm",
            "tree", "utils",
        )
    ),
)  # fmt: skip


def _keeps_values(state: Mapping[str, Any]) -> bool:
    lists = (state.get(name) for name in _COLUMN_ATTRIBUTES)
    columns = (c for each in lists if isinstance(each, list | np.ndarray) for c in each)
    return bool(_ROW_ATTRIBUTES & state.keys()) or any(np.size(c) > _MOST_CODES for c in columns)


def _libraries_of(estimator: Any) -> set[str]:
    """The installed distributions that its class's file belongs to."""
    file = getattr(sys.modules.get(type(estimator).__module__), "__file__", None) or ""
    names = metadata.packages_distributions().get(package_of(estimator), []) if file else []
    folders = {name: str(metadata.distribution(name).locate_file("")) for name in names}
    return {name for name, folder in folders.items() if Path(file).is_relative_to(folder)}


@attrs.define
class PatientRows:
    """The labels of the learners that hold rows, and of those that cannot be seen into."""

    held_by: list[str] = attrs.field(factory=list)
    perhaps_held_by: list[str] = attrs.field(factory=list)

    def add(self, label: str, *, certain: bool) -> None:
        if certain and label in self.perhaps_held_by:
            self.perhaps_held_by.remove(label)
        if label not in (*self.held_by, *self.perhaps_held_by):
            (self.held_by if certain else self.perhaps_held_by).append(label)

    def inspect(self, label: str, root: Any) -> None:
        for thing in contents(root):
            declared = getattr(thing, "stores_rows", None)
            if declared or _keeps_values(attributes(thing)):
                self.add(label, certain=True)
            elif declared is None and not type_name(thing).startswith(_FREE_OF_ROWS):
                self.add(label, certain=False)

    def inspect_named(self, label: str, learner: Learner, plugins: set[str]) -> None:
        """For a learner that is stored as its state, and a name that these `plugins` supply.

        A plugin's own class holds no rows unless it says so. A class that the plugin takes from
        another library has made no such promise.
        """
        if is_own(learner.estimator):
            return
        state = state_of(learner.estimator)
        if isinstance(state, dict) and _keeps_values(state):
            self.add(label, certain=True)
        elif learner.declared.stores_rows is None and not learner.declared.get_state:
            libraries = _libraries_of(learner.estimator)
            if libraries and not libraries & plugins:
                self.add(label, certain=False)

    def warning(self) -> str | None:
        claims = [
            f"{verb} patients' covariate rows, in {quoted(labels)}"
            for verb, labels in [("holds", self.held_by), ("may hold", self.perhaps_held_by)]
            if labels
        ]
        if not claims:
            return None
        return (
            f"The saved rule {', and '.join(claims)}. Share the file only as you would the data, "
            "or fit without those learners."
        )

"""Find out which learners would put patients' covariate rows in a file that is handed on."""

from typing import Any

import attrs

from odtr_core.errors import quoted
from odtr_core.storage.contents import contents, type_name

# Where scikit-learn's kernel methods and nearest neighbours keep their training rows.
_ROW_ATTRIBUTES = {"support_vectors_", "_fit_X", "X_train_", "X_fit_", "component_indices_", "X_"}
_FREE_OF_ROWS = (
    "builtins.",
    "numpy.",
    "scipy.interpolate.",
    "_loss.",
    *(
        f"sklearn.{package}."
        for package in (
            "_loss", "calibration", "compose", "decomposition", "discriminant_analysis", "dummy",
            "ensemble", "feature_selection", "gaussian_process", "impute", "isotonic",
            "kernel_approximation", "kernel_ridge", "linear_model", "metrics", "model_selection",
            "naive_bayes", "neighbors", "neural_network", "pipeline", "preprocessing", "svm",
            "tree", "utils",
        )
    ),
)  # fmt: skip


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
            if declared or _ROW_ATTRIBUTES & getattr(thing, "__dict__", {}).keys():
                self.add(label, certain=True)
            elif declared is None and not type_name(thing).startswith(_FREE_OF_ROWS):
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

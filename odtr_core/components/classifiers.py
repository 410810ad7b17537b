"""Tell a classifier from a regressor, and get its probability of class 1."""

from contextlib import suppress
from typing import Any

import numpy as np

from odtr_core.arrays import Vector
from odtr_core.components.estimator_parts import has_method
from odtr_core.errors import ODTRError

_ROUNDING = 1e-6


def says_it_classifies(estimator: Any) -> bool:
    return _stated_type(estimator) == "classifier"


def may_classify(estimator: Any) -> bool:
    """Whether it has probabilities, and does not say that it is a regressor."""
    return _stated_type(estimator) != "regressor" and has_method(estimator, "predict_proba")


def _stated_type(estimator: Any) -> Any:
    """By scikit-learn's tags, or by the attribute that came before them."""
    with suppress(AttributeError):  # It has no tags, or holds a step that has none.
        if stated := estimator.__sklearn_tags__().estimator_type:
            return stated
    return getattr(estimator, "_estimator_type", None)


def predicts_labels(fitted: Any, X: Any, y: Vector) -> bool:
    """Whether a fitted estimator with probabilities gives only values of `y` from `predict`.

    Its behaviour has to decide, as one class may serve for both tasks, and tags may be wrong.
    """
    if not has_method(fitted, "predict_proba"):
        return False
    if has_method(fitted, "predict"):
        predicted = as_numbers(fitted.predict(X))
        if predicted is not None and not np.isin(predicted, y).all():
            return False
    try:
        return np.asarray(fitted.predict_proba(X), dtype=float).ndim in (1, 2)
    except Exception:  # A regression tree that fits every row, in a class that has both methods.
        return False


def chance_of_one(fitted: Any, X: Any) -> Vector:
    probabilities = np.asarray(fitted.predict_proba(X), dtype=float).reshape(len(X), -1)
    if (np.abs(probabilities - 0.5) > 0.5 + _ROUNDING).any():
        raise ODTRError("Its predict_proba() gives numbers outside 0 to 1. Return probabilities.")
    classes = as_numbers(getattr(fitted, "classes_", ()))
    if classes is not None and len(classes) == probabilities.shape[1]:
        one = classes.max() if len(classes) == 2 else 1  # Two may be recoded, as -1 and 1.
        return probabilities[:, classes == one].sum(axis=1)
    if probabilities.shape[1] > 2:
        raise ODTRError("Its classes_ do not say which column of predict_proba() is for class 1.")
    return probabilities[:, -1]


def as_numbers(labels: Any) -> Vector | None:
    """Labels as the numbers that they were in `y`. Some libraries keep them as text, like "1.0"."""
    flat = np.asarray(labels).ravel()
    if flat.dtype.kind in "biuf":
        return flat.astype(float)
    truths = {"False": 0, "True": 1}
    try:
        return np.array([float(truths.get(label, label)) for label in flat.tolist()])
    except (TypeError, ValueError):
        return None

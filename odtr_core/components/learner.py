"""A library entry once it is resolved: the learner, its settings, and what it declares."""

import copy
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.protocols import Declarations
from odtr_core.errors import ODTRError

ARM_DESIGNS = ("indicator", "interact", "separate")


def is_binary(y: Vector) -> bool:
    """Whether every value is 0 or 1."""
    return bool(np.all((y == 0) | (y == 1)))


@attrs.frozen(kw_only=True, eq=False)
class Learner:
    """A regression, blip learner or rule learner, fitted or not.

    Attributes:
        kind: "regression", "blip_learner" or "rule_learner".
        name: the registered name, the dotted path, or the class name of an object.
        label: what results call it.
        parameters: what its factory was given; None for an object passed as it is.
        estimator: the component itself.
        covariates: the covariates that it sees, or None for all that it may.
        arms: how a regression sees the arm when it models the outcome.
        supplier: the plugin or distribution that it comes from, and that one's version.
    """

    kind: str
    name: str
    label: str
    parameters: Mapping[str, Any] | None
    estimator: Any
    covariates: tuple[str, ...] | None = None
    arms: str = "indicator"
    supplier: tuple[str, str | None] = ("", None)

    @property
    def declared(self) -> Declarations:
        return Declarations.of(self.estimator)

    def declares(self, ability: str) -> bool:
        """Whether the estimator has this attribute, and it is true. It may be a plugin's own."""
        return bool(getattr(self.estimator, ability, False))

    @property
    def gives_blip(self) -> bool:
        return self.kind != "rule_learner"

    @property
    def takes_weights(self) -> bool:
        return bool(getattr(self.estimator, "takes_weights", True))

    @property
    def stores_rows(self) -> bool:
        return any(learner.declares("stores_rows") for learner in self.with_nested())

    @cached_property
    def identity(self) -> tuple[Any, ...]:
        """Equal for learners that would make the same fit, so that it is made once."""
        settings = id(self.estimator) if self.parameters is None else _frozen(self.parameters)
        return self.name, settings, self.covariates, self.arms

    def with_nested(self) -> Iterator["Learner"]:
        """This learner, and those that it wraps."""
        yield self
        for value in getattr(self.estimator, "__dict__", {}).values():
            for item in value if isinstance(value, list | tuple) else [value]:
                if isinstance(item, Learner):
                    yield from item.with_nested()

    def fresh(self) -> Self:
        return attrs.evolve(self, estimator=copy.deepcopy(self.estimator))


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return tuple(sorted((str(key), _frozen(item)) for key, item in value.items()))
    if isinstance(value, list | tuple):
        return tuple(_frozen(item) for item in value)
    return repr(value) if isinstance(value, str | int | float | None) else id(value)


@attrs.frozen(kw_only=True, eq=False)
class Regression(Learner):
    """Any scikit-learn style estimator behind one way to fit and to predict a mean."""

    @property
    def is_classifier(self) -> bool:
        return hasattr(self.estimator, "__sklearn_tags__") and is_classifier(self.estimator)

    @property
    def takes_weights(self) -> bool:
        final = _final_step(self.estimator)[1]
        return bool(getattr(final, "takes_weights", has_fit_parameter(final, "sample_weight")))

    def fitted(
        self, X: Matrix, y: Vector, weights: Vector | None = None, seed: int = 0
    ) -> "Regression":
        """A fitted copy. `seed` fills every `random_state` that the user left as None."""
        copied = self.fresh()
        _seed(copied.estimator, seed)
        if weights is None or np.ptp(weights) == 0:
            copied.estimator.fit(X, y)
        elif self.takes_weights:
            keyword = _final_step(self.estimator)[0] + "sample_weight"
            copied.estimator.fit(X, y, **{keyword: weights / weights.mean()})
        else:
            raise ODTRError(f'"{self.label}" cannot take weights. Use a learner that can.')
        return copied

    def predict(self, X: Matrix) -> Vector:
        """The predicted mean; for a classifier, the probability of class 1."""
        if self.is_classifier and hasattr(self.estimator, "predict_proba"):
            is_one = np.asarray(self.estimator.classes_) == 1
            return self.estimator.predict_proba(X)[:, is_one].sum(axis=1)
        return np.asarray(self.estimator.predict(X), dtype=float).reshape(len(X))


def _final_step(estimator: Any) -> tuple[str, Any]:
    """The estimator that ends a (nested) pipeline, and the prefix of its fit parameters."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return prefix, estimator


def _seed(estimator: Any, seed: int) -> None:
    # Walking the attributes is many times quicker than get_params(deep=True).
    if isinstance(estimator, list | tuple):
        for item in estimator:
            _seed(item, seed)
    elif hasattr(estimator, "fit") or hasattr(estimator, "get_n_splits"):
        if getattr(estimator, "random_state", 0) is None:
            estimator.random_state = seed
        for value in getattr(estimator, "__dict__", {}).values():
            _seed(value, seed)

"""A library entry once it is resolved: the learner, its settings, and what it declares."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any, Self

import attrs
import numpy as np
from sklearn.base import is_classifier

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.components.estimator_parts import (
    attributes,
    fit_arguments,
    fit_takes_weights,
    has_method,
    is_compound,
    parts,
)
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
        kind: "regression", "blip_learner" or "rule_learner"; or "screener", for a `screen`.
        name: the registered name, the dotted path, or the class name of an object.
        label: what results call it.
        parameters: what its factory was given; None for an object passed as it is.
        estimator: the component itself.
        covariates: the covariates that it sees, or None for all that it may.
        screen: what chooses among those covariates, anew in each fit.
        arms: how a regression sees the arm when it models the outcome.
        supplier: the plugin or distribution that it comes from, and that one's version.
    """

    kind: str
    name: str
    label: str
    parameters: Mapping[str, Any] | None
    estimator: Any
    covariates: tuple[str, ...] | None = None
    screen: "Learner | None" = None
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
        return self.declared.allows_weights

    @property
    def stores_rows(self) -> bool:
        return any(learner.declared.stores_rows for learner in self.with_nested())

    @cached_property
    def identity(self) -> tuple[Any, ...]:
        """Equal for learners that would make the same fit, so that it is made once."""
        settings = id(self.estimator) if self.parameters is None else _frozen(self.parameters)
        return self.name, settings, self.covariates, self.arms, self.screen and self.screen.identity

    def with_nested(self) -> Iterator["Learner"]:
        """This learner, and those that it wraps."""
        yield self
        for value in (self.screen, *attributes(self.estimator).values()):
            for item in value if isinstance(value, list | tuple) else [value]:
                if isinstance(item, Learner):
                    yield from item.with_nested()

    def fresh(self) -> Self:
        """A copy that can be changed or fitted without touching this one."""
        return attrs.evolve(self, estimator=copy.deepcopy(self.estimator))


def library_versions(learners: Iterable[Learner]) -> dict[str, str]:
    """The version of each library that these learners, or those they wrap, declare."""
    nested = [each for learner in learners for each in learner.with_nested()]
    names = {name for learner in nested for name in learner.declared.uses_libraries}
    return {name: str(import_module(name).__version__) for name in sorted(names)}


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
        return has_method(self.estimator, "__sklearn_tags__") and is_classifier(self.estimator)

    @property
    def gives_probabilities(self) -> bool:
        return self.is_classifier and has_method(self.estimator, "predict_proba")

    @property
    def takes_weights(self) -> bool:
        if not is_compound(self.estimator):
            return fit_takes_weights(self.estimator)
        from odtr_core.components import meta_estimators  # Slow to import, and seldom needed.

        return meta_estimators.takes_weights(self.estimator)

    def fitted(
        self,
        X: Matrix,
        y: Vector,
        weights: Vector | None = None,
        seed: int = 0,
        clusters: Indices | None = None,
    ) -> "Regression":
        """A fitted copy. `seed` fills every `random_state` that the user left as None.

        If it splits the rows to tune itself, rows with the same value in `clusters` stay together.
        """
        weights = None if weights is None or np.ptp(weights) == 0 else weights / weights.mean()
        if weights is not None and not self.takes_weights:
            raise ODTRError(f'"{self.label}" cannot take weights. Use a learner that can.')
        if clusters is not None:
            labels, clusters = np.unique(clusters, return_inverse=True)
            # One cluster cannot be split, and clusters of one row are always whole.
            clusters = clusters if 1 < len(labels) < len(y) else None
        copied = self.fresh()
        estimator = copied.estimator
        for part in parts(estimator):
            if getattr(part, "random_state", 0) is None:
                part.random_state = seed
        if is_compound(estimator):
            from odtr_core.components.meta_estimators import fit_compound

            fit_compound(estimator, X, y, weights, clusters)
        else:
            estimator.fit(X, y, **fit_arguments(estimator, weights, clusters))
        return copied

    def predict(self, X: Matrix) -> Vector:
        """The predicted mean; for a classifier, the probability of class 1."""
        if self.gives_probabilities:
            is_one = np.asarray(self.estimator.classes_) == 1
            return self.estimator.predict_proba(X)[:, is_one].sum(axis=1)
        return np.asarray(self.estimator.predict(X), dtype=float).reshape(len(X))

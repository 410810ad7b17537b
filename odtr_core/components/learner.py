"""A library entry once it is resolved: the learner, its settings, and what it declares."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any, Self

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.components import classifiers
from odtr_core.components.columns import Columns
from odtr_core.components.estimator_parts import (
    attributes,
    fill_seeds,
    fit_arguments,
    fit_takes_weights,
    has_method,
    is_compound,
    is_own,
    parts,
)
from odtr_core.components.inputs import Inputs
from odtr_core.components.protocols import Declarations
from odtr_core.components.unfitted import explained_if_never_fitted, unfitted_copy
from odtr_core.errors import ODTRError, quoted

ARM_DESIGNS = ("indicator", "interact", "separate")


def is_binary(y: Vector) -> bool:
    """Whether every value is 0 or 1."""
    return bool(np.all((y == 0) | (y == 1)))


@attrs.frozen(kw_only=True, eq=False, getstate_setstate=False)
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

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A rule from an older odtr lacks the newer fields."""
        for field in attrs.fields(type(self)):
            object.__setattr__(self, field.name, state.get(field.name, field.default))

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
        for nested in _learners_in((self.screen, *attributes(self.estimator).values())):
            yield from nested.with_nested()

    def fresh(self) -> Self:
        """A copy that can be changed or fitted without touching this one."""
        return attrs.evolve(self, estimator=copy.deepcopy(self.estimator))

    def with_wrapped(self, change: Callable[["Learner"], "Learner"]) -> Self:
        """A copy in which each learner that it wraps directly is changed."""
        changed = {id(each): change(each) for each in _learners_in(attributes(self.estimator))}
        if all(key == id(each) for key, each in changed.items()):
            return self
        return attrs.evolve(self, estimator=copy.deepcopy(self.estimator, changed))

    def for_columns(self, columns: Columns) -> Self:
        """A copy whose regressions, at any depth, know what the features of `X` stand for."""
        return self.with_wrapped(lambda each: each.for_columns(columns))


def _learners_in(value: Any) -> Iterator[Learner]:
    if isinstance(value, Learner):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _learners_in(item)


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


@attrs.frozen(kw_only=True, eq=False, getstate_setstate=False)
class Regression(Learner):
    """Any scikit-learn style estimator behind one way to fit and to predict a mean.

    Attributes:
        columns: before a fit, what the features of `X` stand for, if that is known.
        inputs: after a fit, what the estimator is given, if that is not `X` itself.
        predicts_labels: whether the fit showed it to be a classifier, though it does not say so.
    """

    columns: Columns | None = None
    inputs: Inputs | None = None
    predicts_labels: bool = False
    is_fitted: bool = False

    @property
    def declared(self) -> Declarations:
        declared = Declarations.of(self.estimator)
        return declared if self.inputs is None else self.inputs.translated(declared)

    @property
    def is_classifier(self) -> bool:
        return classifiers.says_it_classifies(self.estimator)

    @property
    def gives_probabilities(self) -> bool:
        return self.predicts_labels or (
            self.is_classifier and has_method(self.estimator, "predict_proba")
        )

    @property
    def takes_weights(self) -> bool:
        if not is_compound(self.estimator):
            return fit_takes_weights(self.estimator)
        from odtr_core.components import meta_estimators  # Slow to import, and seldom needed.

        return meta_estimators.takes_weights(self.estimator)

    def for_columns(self, columns: Columns) -> Self:
        needs_names = self.covariates or self.declares("takes_feature_names")
        if not needs_names and is_own(self.estimator) and len([*self.with_nested()]) == 1:
            return self  # It reads every feature as it is, and has nobody to pass the names to.
        own = columns.only(self._readable(columns))
        return attrs.evolve(self.with_wrapped(lambda each: each.for_columns(own)), columns=columns)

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
        if self.screen:  # A wrapped one. A library's own entries are screened before their fit.
            from odtr_core.components.screening import ScreeningRows, screened_regression

            shares = np.ones(len(y)) if weights is None else weights
            rows = ScreeningRows(X=X, responses=y[:, None], weights=shares, clusters=clusters)
            narrowed = screened_regression(self, rows, self.screen, seed)
            fit = narrowed.fitted(X, y, weights, seed, clusters)
            return attrs.evolve(fit, covariates=self.covariates, screen=self.screen)
        weights = None if weights is None or np.ptp(weights) == 0 else weights / weights.mean()
        if weights is not None and not self.takes_weights:
            raise ODTRError(f'"{self.label}" cannot take weights. Use a learner that can.')
        if clusters is not None:
            labels, clusters = np.unique(clusters, return_inverse=True)
            # One cluster cannot be split, and clusters of one row are always whole.
            clusters = clusters if 1 < len(labels) < len(y) else None
        inputs, table = self._ways_to_give(X)
        if table and any(getattr(part, "takes_table", False) for part in parts(self.estimator)):
            return self._fitted_on(table, X, y, weights, seed, clusters)
        # An estimator may name columns in too many ways to list. It shows by failing without them.
        try:
            return self._fitted_on(inputs, X, y, weights, seed, clusters)
        except Exception as error:
            if table is None or "read-only" in str(error):
                raise
            try:
                return self._fitted_on(table, X, y, weights, seed, clusters)
            except Exception as second:
                if str(second) == str(error):
                    raise error from None
                raise ODTRError(_both_failures(error, second, table)) from error

    def _readable(self, columns: Columns) -> set[str]:
        """The names of the columns that it may read: its covariates, and those that odtr adds."""
        own = set(self.covariates or columns.names)
        return {c.name for c in columns.columns if c.name in own or c.role != "covariate"}

    def _ways_to_give(self, X: Matrix) -> tuple[Inputs | None, Inputs | None]:
        """Its covariates as encoded features, and as a table if it could want one."""
        columns, width = self.columns, np.shape(X)[1]
        own = columns and columns.only(self._readable(columns))
        if columns is None or own is None or columns.width != width:
            # Whoever passes just as many features as it has covariates has chosen them already.
            if self.covariates and width != (own.width if own else len(self.covariates)):
                raise ODTRError(
                    f'"{self.label}" has covariates, but the columns of this X have no names. Call '
                    "as_regression() in the wrapping learner's constructor, and pass X on whole."
                )
            return None, None
        if not own.columns:
            raise ODTRError(f'"{self.label}" is given none of its covariates. Let it have one.')
        if own.width == width and is_own(self.estimator):
            return None, None
        inputs = Inputs(width=width, kept=columns.positions(set(own.names)))
        table = None if is_own(self.estimator) else attrs.evolve(inputs, table=own)
        return (None if own.width == width else inputs), table

    @explained_if_never_fitted()
    def _fitted_on(
        self,
        inputs: Inputs | None,
        X: Matrix,
        y: Vector,
        weights: Vector | None,
        seed: int,
        clusters: Indices | None,
    ) -> "Regression":
        estimator = (unfitted_copy if self.is_fitted else copy.deepcopy)(self.estimator)
        given = X if inputs is None else inputs.of(X)
        fill_seeds(estimator, seed)
        if self.declares("takes_feature_names") and self.columns:
            own = self.columns.only(self._readable(self.columns))
            names = [name for c in own.columns if c.role == "covariate" for name in c.feature_names]
            estimator.feature_names = names if own.width == np.shape(given)[1] else ()
        if is_compound(estimator):
            from odtr_core.components.dropped_columns import pass_added_columns
            from odtr_core.components.meta_estimators import fit_compound

            if inputs and inputs.table:
                pass_added_columns(estimator, inputs.table, given)
            fit_compound(estimator, given, y, weights, clusters)
        else:
            estimator.fit(given, y, **fit_arguments(estimator, weights, clusters))
        labels = not self.is_classifier and classifiers.predicts_labels(estimator, given, y)
        if labels and not is_binary(y) and classifiers.may_classify(estimator):
            raise ODTRError(
                f'"{self.label}" is a classifier, and what it is fitted to here is not 0 or 1. '
                "Use a regressor."
            )
        return attrs.evolve(
            self,
            estimator=estimator,
            columns=None,
            inputs=inputs,
            predicts_labels=labels and is_binary(y),
            is_fitted=True,
        )

    def given(self, X: Matrix) -> Any:
        """What the fitted estimator takes in place of `X`: its own covariates, or their table."""
        return X if self.inputs is None else self.inputs.of(X)

    def predict(self, X: Matrix) -> Vector:
        """The predicted mean; for a classifier, the probability of class 1."""
        with explained_if_never_fitted():
            if self.gives_probabilities:
                return classifiers.chance_of_one(self.estimator, self.given(X))
            return np.asarray(self.estimator.predict(self.given(X)), dtype=float).reshape(len(X))

    def predict_class(self, X: Matrix) -> Indices:
        """A classifier's own choice for each row, as the whole number that it was in `y`."""
        labels = classifiers.as_numbers(self.estimator.predict(self.given(X)))
        if labels is None:
            raise ODTRError(f'"{self.label}" predicts labels that it was not given. Mend it.')
        return labels.astype(np.intp)


def _both_failures(on_features: Exception, on_table: Exception, inputs: Inputs) -> str:
    errors = on_features, on_table
    first, second = (f"{type(each).__name__}: {str(each).strip().rstrip('.')}" for each in errors)
    names = quoted(inputs.table.names if inputs.table else ())
    return f"{first}. Given the table of {names} in place of an array, it failed too. {second}."

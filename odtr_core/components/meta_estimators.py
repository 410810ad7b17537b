"""Fit scikit-learn's pipelines, searches and ensembles with weights and clusters.

A meta-estimator clones the estimators within it, and fits each on rows of its own choosing. It
can pass `sample_weight` on, but not under the name that a pipeline needs, and it knows nothing of
clusters. Metadata routing covers only part of that, and must be set up for each estimator.

So for the length of one fit, each inner estimator becomes a subclass whose `fit` takes
`sample_weight` and `clusters`, and calls `fit_compound` on the rows that it is given. Nesting then
works to any depth, and the fitted result holds only the original classes.
"""

from functools import cache
from typing import Any

import numpy as np
from sklearn import config_context, ensemble
from sklearn.base import is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.model_selection._search import BaseSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import has_fit_parameter

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.components.cluster_splitter import ClusterSplitter, keep_clusters_whole
from odtr_core.components.estimator_parts import (
    attributes,
    fit_arguments,
    fit_takes_weights,
    has_sklearn_cv,
    is_compound,
    parts,
    requested_weights,
)
from odtr_core.components.protocols import Declarations
from odtr_core.errors import ODTRError

_STACKS = (ensemble.StackingClassifier, ensemble.StackingRegressor)
_VOTES = (ensemble.VotingClassifier, ensemble.VotingRegressor)
_BAGS = (ensemble.BaggingClassifier, ensemble.BaggingRegressor)


def spell_out_defaults(estimator: Any) -> None:
    """Until a stack has a final estimator, it claims to have no `predict`."""
    for part in list(parts(estimator)):
        if isinstance(part, _STACKS) and part.final_estimator is None:
            part.final_estimator = LogisticRegression() if is_classifier(part) else RidgeCV()


def takes_weights(estimator: Any) -> bool:
    """Whether weights reach everything in it that predicts."""
    if Declarations.of(estimator).takes_weights is None:
        if isinstance(estimator, Pipeline):
            return takes_weights(estimator.steps[-1][1])
        if isinstance(estimator, (BaseSearchCV, TransformedTargetRegressor, *_STACKS, *_VOTES)):
            return all(map(takes_weights, inner_estimators(estimator)))
    return fit_takes_weights(estimator)


def fit_compound(
    estimator: Any, X: Matrix, y: Vector, weights: Vector | None, clusters: Indices | None
) -> None:
    """Fit it in place. The result is the same whether the user has metadata routing on or off."""
    if weights is not None and not takes_weights(estimator):
        raise ODTRError(f"{type(estimator).__name__} cannot take weights. Use a learner that can.")
    if clusters is not None and np.ptp(clusters) == 0:
        clusters = None  # One cluster cannot be split.
    try:
        if isinstance(estimator, Pipeline):
            arguments = _prepare_pipeline(estimator, y, weights, clusters)
        else:
            arguments = _prepare(estimator, y, weights, clusters)
        # These ensembles pass on nothing but weights, unless routing is on.
        routing = "clusters" in arguments and isinstance(estimator, (*_STACKS, *_VOTES, *_BAGS))
        with config_context(enable_metadata_routing=routing):
            estimator.fit(X, y, **arguments)
    finally:
        for part in list(parts(estimator)):
            _restore(part)


def _prepare_pipeline(
    pipeline: Pipeline, y: Vector, weights: Vector | None, clusters: Indices | None
) -> dict[str, Any]:
    """The keywords for its `fit`. A transformer gets weights only if it requested them."""
    *transformers, (last, final) = pipeline.steps
    arguments: dict[str, Any] = {}
    for name, step in transformers:
        _replace_splitters(step, y, clusters)
        if weights is not None and requested_weights(step):
            arguments[f"{name}__sample_weight"] = weights
    if is_compound(final):
        _relay(final)
    own = fit_arguments(final, weights, clusters)
    return arguments | {f"{last}__{name}": value for name, value in own.items()}


def inner_estimators(estimator: Any) -> list[Any]:
    """The estimators that it passes fit parameters on to; none if it is not known to."""
    if isinstance(estimator, (*_STACKS, *_VOTES)):
        inner = [each for _, each in estimator.estimators if each != "drop"]
        inner.append(estimator.final_estimator if isinstance(estimator, _STACKS) else None)
    elif isinstance(estimator, TransformedTargetRegressor):
        inner = [estimator.regressor]
    elif isinstance(estimator, (BaseSearchCV, CalibratedClassifierCV, *_BAGS)):
        inner = [estimator.estimator]
    else:
        inner = []
    return [each for each in inner if each is not None]


def _prepare(
    estimator: Any, y: Vector, weights: Vector | None, clusters: Indices | None
) -> dict[str, Any]:
    """The keywords for the `fit` of an estimator that is not a pipeline."""
    arguments = fit_arguments(estimator, weights, clusters)
    if not inner_estimators(estimator):
        _replace_splitters(estimator, y, clusters)
    elif clusters is not None and any(map(_splits_rows, parts(attributes(estimator)))):
        arguments["clusters"] = clusters
    if clusters is not None and has_sklearn_cv(estimator):
        keep_clusters_whole(estimator, y, clusters)
    if weights is not None and isinstance(estimator, BaseSearchCV) and estimator.scoring is None:
        # It would call the `score` of a search within it, which refuses weights.
        within = [each for each in parts(attributes(estimator)) if isinstance(each, BaseSearchCV)]
        if within:
            usual = "accuracy" if is_classifier(estimator) else "r2"
            estimator.scoring = within[0].scoring or usual
    # Bagging uses weights to draw its rows, and needs nothing of the estimator within.
    passes_weights = weights is not None and not isinstance(estimator, _BAGS)
    for inner in inner_estimators(estimator):
        if "clusters" in arguments or (passes_weights and takes_weights(inner)):
            _relay(inner)
    return arguments


def _splits_rows(part: Any) -> bool:
    return has_sklearn_cv(part) or has_fit_parameter(part, "clusters")


def _replace_splitters(estimator: Any, y: Vector, clusters: Indices | None) -> None:
    if clusters is not None:
        for part in list(parts(estimator)):
            if has_sklearn_cv(part):
                keep_clusters_whole(part, y, clusters)


class _Relay:
    """The mixin through which an inner estimator's fit comes back to `fit_compound`."""

    original: type

    def fit(
        self, X: Matrix, y: Vector, sample_weight: Vector | None = None, clusters: Any = None
    ) -> Any:
        self.__class__ = self.original
        fit_compound(self, X, y, sample_weight, clusters)
        return self

    def get_metadata_routing(self) -> Any:
        request = MetadataRequest(owner=self.original.__name__)
        request.fit.add_request(param="clusters", alias=True)
        request.fit.add_request(param="sample_weight", alias=takes_weights(_as_original(self)))
        return request


def _relay(estimator: object) -> None:
    original: Any = type(estimator)
    if not isinstance(estimator, _Relay):  # One object may stand in two places.
        estimator.__class__ = _relaying_subclass(original)


@cache
def _relaying_subclass(original: type) -> type:
    return type(original.__name__, (_Relay, original), {"original": original})


def _as_original(relay: _Relay) -> Any:
    plain: Any = object.__new__(relay.original)
    attributes(plain).update(attributes(relay))
    return plain


def _restore(part: Any) -> None:
    if isinstance(part, _Relay):
        part.__class__ = part.original
    for name, value in attributes(part).items():
        if isinstance(value, ClusterSplitter):  # It holds the targets, which must not be saved.
            attributes(part)[name] = value.given

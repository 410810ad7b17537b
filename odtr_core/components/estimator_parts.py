"""Look inside an estimator in scikit-learn's style: what it holds, and what its `fit` takes."""

from collections.abc import Iterator
from typing import Any

from sklearn.utils.validation import has_fit_parameter

from odtr_core.components.protocols import Declarations

# Where `set_fit_request` and its like keep what they were told.
_REQUESTS = "_metadata_request"


def attributes(thing: object) -> dict[str, Any]:
    """Its own attributes by name; none if it has only slots."""
    return getattr(thing, "__dict__", {})


def has_method(thing: object, name: str) -> bool:
    return callable(getattr(thing, name, None))


def parts(thing: Any) -> Iterator[Any]:
    """An estimator, then the estimators and splitters within it at any depth."""
    # Walking the attributes is many times quicker than get_params(deep=True).
    if isinstance(thing, list | tuple | dict):
        for item in thing.values() if isinstance(thing, dict) else thing:
            yield from parts(item)
    elif has_method(thing, "fit") or has_method(thing, "get_n_splits"):
        yield thing
        yield from parts(attributes(thing))


def has_sklearn_cv(estimator: Any) -> bool:
    """Whether it has a `cv` that takes a splitter. Another library's may take only a number."""
    return "cv" in attributes(estimator) and type(estimator).__init__.__module__.startswith(
        "sklearn."
    )


def is_compound(estimator: Any) -> bool:
    """Whether it holds other estimators, or is one of scikit-learn's that cross-validate."""
    return has_sklearn_cv(estimator) or any(True for _ in parts(attributes(estimator)))


def requested_weights(estimator: Any) -> bool | None:
    """What `set_fit_request(sample_weight=...)` asked for, or None if it was not called."""
    requests = attributes(estimator).get(_REQUESTS)
    asked = requests.fit.requests.get("sample_weight") if requests is not None else None
    return None if asked is None else bool(asked)


def fit_takes_weights(estimator: Any) -> bool:
    """Whether an estimator takes weights itself, whatever the estimators within it do."""
    for said in (Declarations.of(estimator).takes_weights, requested_weights(estimator)):
        if said is not None:
            return bool(said)
    return has_fit_parameter(estimator, "sample_weight")


def fit_arguments(estimator: Any, weights: Any, clusters: Any) -> dict[str, Any]:
    """The keywords for its `fit`. Only an estimator that splits rows has a use for clusters."""
    arguments = {} if weights is None else {"sample_weight": weights}
    if clusters is not None and has_fit_parameter(estimator, "clusters"):
        arguments["clusters"] = clusters
    return arguments

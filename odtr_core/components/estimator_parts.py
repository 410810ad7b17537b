"""Look inside an estimator in scikit-learn's style: what it holds, and what its `fit` takes."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from odtr_core.components.catalogue import FIRST_PARTY
from odtr_core.components.protocols import Declarations

# Where `set_fit_request` and its like keep what they were told.
_REQUESTS = "_metadata_request"
_SCALARS = {type(None), bool, int, float, str}  # Most settings, and never worth looking into.
_OWN_PACKAGES = {"odtr_core", *(f"odtr_{plugin}" for plugin in FIRST_PARTY)}


def attributes(thing: object) -> dict[str, Any]:
    """Its own attributes by name; none if it has only slots."""
    return getattr(thing, "__dict__", {})


def has_method(thing: object, name: str) -> bool:
    return callable(getattr(thing, name, None))


def has_fit_parameter(estimator: Any, name: str) -> bool:
    return has_method(estimator, "fit") and name in inspect.signature(estimator.fit).parameters


def package_of(thing: object) -> str:
    return type(thing).__module__.partition(".")[0]


def is_own(component: object) -> bool:
    """Whether its class is one of odtr's, which declare all that there is to know of them."""
    return package_of(component) in _OWN_PACKAGES and not getattr(component, "is_adapter", False)


def comes_from(thing: object, module: str) -> bool:
    """Whether its class, or one that it derives from, is defined in or under `module`."""
    return any(f"{each.__module__}.".startswith(f"{module}.") for each in type(thing).__mro__)


def parts(root: Any, is_leaf: Callable[[Any], bool] | None = None) -> Iterator[Any]:
    """An estimator, then the estimators and splitters within it at any depth, each once."""
    seen = set()  # A part may refer back to its owner.

    # Walking the attributes is many times quicker than get_params(deep=True).
    def walk(thing: Any) -> Iterator[Any]:
        if isinstance(thing, list | tuple | dict):
            for item in thing.values() if isinstance(thing, dict) else thing:
                if type(item) not in _SCALARS:
                    yield from walk(item)
        elif id(thing) not in seen and (
            has_method(thing, "fit") or has_method(thing, "get_n_splits")
        ):
            seen.add(id(thing))
            yield thing
            if not (is_leaf and is_leaf(thing)):
                yield from walk(attributes(thing))

    return walk(root)


def fill_seeds(estimator: Any, seed: int) -> None:
    """Set every `random_state` that the user left as None."""
    for part in parts(estimator):
        if getattr(part, "random_state", 0) is None:
            part.random_state = seed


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
    return has_fit_parameter(estimator, _weights_keyword(estimator))


def _weights_keyword(estimator: Any) -> str:
    is_gam = comes_from(estimator, "pygam") and has_fit_parameter(estimator, "weights")
    return "weights" if is_gam else "sample_weight"


def fit_arguments(estimator: Any, weights: Any, clusters: Any) -> dict[str, Any]:
    """The keywords for its `fit`. Only an estimator that splits rows has a use for clusters."""
    arguments = {} if weights is None else {_weights_keyword(estimator): weights}
    if clusters is not None and has_fit_parameter(estimator, "clusters"):
        arguments["clusters"] = clusters
    return arguments

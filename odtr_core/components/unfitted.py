"""Copy a user's estimator without anything that it learned in an earlier fit."""

import copy
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from odtr_core.components.estimator_parts import attributes, comes_from, has_method, is_own, parts
from odtr_core.errors import ODTRError


def unfitted_copy(estimator: Any) -> Any:
    """As scikit-learn's `clone`, but also for, and within, objects that do not follow its rules."""
    return _renewed(estimator)


def without_earlier_fit(built: Any, parameters: Any) -> Any:
    """What a factory built, with no earlier fit but a model that the component itself brings.

    A plugin may ship a published risk score, and never fit it again.
    """
    given = {id(built), *map(id, parts(parameters))}

    def is_stale(part: Any) -> bool:
        return bool(id(part) in given or getattr(part, "warm_start", False)) and is_fitted(part)

    if is_own(built) or not any(map(is_stale, parts(built, _is_sealed))):
        return built
    renewed = _with_parts_renewed(built, is_stale, frozenset())
    return _cloned(renewed) if is_stale(built) else renewed


@contextmanager
def explained_if_never_fitted() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if type(error).__name__ != "NotFittedError":
            raise
        raise ODTRError(
            f"NotFittedError: {error} odtr drops any earlier fit of a model. To keep one, wrap it "
            "in sklearn.frozen.FrozenEstimator."
        ) from error


def _renewed(estimator: Any, within: frozenset[type] = frozenset()) -> Any:
    return _with_parts_renewed(_cloned(estimator), is_fitted, within)


def _with_parts_renewed(root: Any, is_stale: Callable[[Any], bool], within: frozenset[type]) -> Any:
    """`within` are the types of its owners, to which a part may refer back."""
    within |= {type(root)}

    def is_replaced(part: Any) -> bool:
        return type(part) not in within and not _is_sealed(part) and is_stale(part)

    outermost = parts(root, lambda part: _is_sealed(part) or is_replaced(part))
    new = {id(part): _renewed(part, within) for part in outermost if is_replaced(part)}
    return copy.deepcopy(root, new) if new else root


def _is_sealed(part: Any) -> bool:
    """A frozen model is meant to keep its fit, and EconML's begin every fit afresh."""
    return inspect.isclass(part) or comes_from(part, "sklearn.frozen") or comes_from(part, "econml")


def is_fitted(estimator: Any) -> bool:
    if has_method(estimator, "__sklearn_is_fitted__"):
        with suppress(Exception):
            return bool(estimator.__sklearn_is_fitted__())
    return any(value is not None for value in _learned(estimator).values())


def _learned(estimator: Any) -> dict[str, Any]:
    """The attributes that are named as scikit-learn names what a fit sets."""
    state = attributes(estimator)
    return {k: v for k, v in state.items() if k.endswith("_") and not k.startswith("__")}


def _cloned(estimator: Any) -> Any:
    gams = [part for part in parts(estimator, _is_sealed) if comes_from(part, "pygam")]
    for gam in filter(is_fitted, gams):
        raise ODTRError(
            f"This {type(gam).__name__} was fitted before, and its terms keep the knots of that "
            "fit. Pass a new one."
        )
    if has_method(estimator, "get_params") and not gams:  # The clone of a GAM has lost its terms.
        from sklearn.base import clone  # Slow to import, and advice does without it.

        try:
            return clone(estimator)
        except RuntimeError:  # It, or a part of it, copies a list that it is given: CatBoost does.
            if not is_fitted(estimator):
                return copy.deepcopy(estimator)
            given = _copied(estimator.get_params(deep=False))
            new = type(estimator)(**given)
            kept = new.get_params(deep=False)
            if not all(kept.get(k) is v or _same(kept.get(k), v) for k, v in given.items()):
                raise
            return new
    copied = copy.deepcopy(estimator)
    learned = {} if _is_sealed(copied) else _learned(copied)
    if learned and (new := _constructed_again(copied)) is not None:
        for name in learned:
            del attributes(copied)[name]
        attributes(copied).update(_learned(new))
    return copied


def _copied(value: Any) -> Any:
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_copied, value))
    is_estimator = has_method(value, "fit") and not inspect.isclass(value)
    return _cloned(value) if is_estimator else copy.deepcopy(value)


def _constructed_again(estimator: Any) -> Any:
    """A new one, from the attributes that are named like its arguments; None if that fails."""
    state = attributes(estimator)
    try:
        names = inspect.signature(type(estimator)).parameters
        return type(estimator)(**{name: state[name] for name in names if name in state})
    except Exception:  # Anyone's constructor may fail in any way.
        return None


def doubtful_state(estimator: Any) -> Iterator[str]:
    """Attributes that may come from an earlier fit, but could be settings, and so were kept."""
    for part in parts(estimator, _is_sealed):
        if _is_sealed(part) or has_method(part, "get_params") or not has_method(part, "fit"):
            continue
        state = {k: v for k, v in attributes(part).items() if _could_be_learned(v)}
        new = _constructed_again(part) if state else None
        for name, value in state.items():
            if name.endswith("_") if new is None else not _same(value, attributes(new).get(name)):
                yield name


def _could_be_learned(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, float | np.ndarray) for item in value)
    return isinstance(value, float | np.ndarray)


def _same(one: Any, other: Any) -> bool:
    try:
        np.testing.assert_equal(one, other)
    except Exception:  # Anyone's objects may refuse to be compared.
        return False
    return True

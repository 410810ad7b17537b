"""Build scikit-learn's pipelines and other nested estimators from tables, as a config has them.

An inner estimator is found as an outer one is, so nesting lets a config build nothing more.
"""

import inspect
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from odtr_core.components.discovery import Listing
from odtr_core.components.dotted import check_parameters, dotted_listing
from odtr_core.components.estimator_parts import has_method, parts
from odtr_core.components.grids import is_entry
from odtr_core.components.registry import build, factory_of, find
from odtr_core.errors import ODTRError, suggestion

# The parameters in which scikit-learn takes one estimator, and a list of named ones.
_ONE = {"estimator", "final_estimator", "regressor", "transformer"}
_SEVERAL = {"steps", "estimators", "transformers", "transformer_list"}
_NO_ESTIMATOR = ("passthrough", "drop")
_OF_AN_ENTRY = ("screen", "covariates", "arms")
_SCORE_FUNCTIONS = ("f_regression", "f_classif", "chi2")


def build_nested(listing: Listing, parameters: Mapping[str, Any]) -> Any:
    """As `build`. A wrapper from a plugin is given its tables as they are, to resolve itself."""
    is_dotted = "." in listing.name
    if not (is_dotted or getattr(listing.factory, "__module__", "").startswith("sklearn.")):
        return build(listing, parameters)
    accepted = inspect.signature(factory_of(listing)).parameters
    values = {key: _value(key, value) for key, value in parameters.items()}
    for key, value in values.items():  # TOML has no tuples.
        if isinstance(value, list) and key in accepted and isinstance(accepted[key].default, tuple):
            values[key] = tuple(value)
    of_parts = {key: values.pop(key) for key in list(values) if "__" in key}
    estimator = build(listing, values)
    if of_parts:
        from sklearn.base import clone  # Slow to import.

        try:
            estimator = clone(estimator).set_params(**of_parts)  # A part may be the caller's own.
        except (AttributeError, TypeError, ValueError) as error:
            raise ODTRError(f'"{listing.name}" could not be set up: {error}') from error
    for part in parts(estimator) if of_parts else [estimator]:
        check_parameters(listing.name, part)
    return estimator


def _value(key: Any, value: Any) -> Any:
    """`key` may reach into a part, as "svr__C" does."""
    parameter = str(key).rpartition("__")[2]
    if parameter == "memory" and value is not None:
        raise ODTRError(
            "A library entry may not set memory, since scikit-learn would load whatever is "
            "pickled in that folder. Leave it out."
        )
    if parameter == "score_func" and isinstance(value, str):
        return _score_function(value)
    if parameter in _SEVERAL and isinstance(value, list | tuple):
        return _checked(parameter, _named_parts(value, with_columns=parameter == "transformers"))
    if parameter in _ONE and isinstance(value, str):
        return _part(value)
    if is_entry(value) and not parameter.endswith(("args", "params")):
        return _part(value)
    if isinstance(value, list) and value and all(map(is_entry, value)):
        return [_part(each) for each in value]
    if parameter in ("param_grid", "param_distributions"):
        return _search_space(value)
    return value


def _checked(parameter: str, named: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """scikit-learn would find these only in the fit."""
    if not named:
        raise ODTRError(f"{parameter} is empty. List at least one estimator.")
    for label, count in Counter(str(each[0]) for each in named).items():
        if count > 1:
            raise ODTRError(f'{parameter} has two parts called "{label}". Give one another label.')
    for label, step in named[:-1] if parameter == "steps" else []:
        if not (step in ("passthrough", None) or has_method(step, "transform")):
            raise ODTRError(f'"{label}" is no transformer, so it can be only the last step.')
    return named


def _search_space(space: Any) -> Any:
    if isinstance(space, list | tuple):
        return [_search_space(each) for each in space]
    if not isinstance(space, Mapping):
        return space
    return {
        key: [_value(key, each) for each in values]
        if isinstance(values, list | tuple)
        else _value(key, values)
        for key, values in space.items()
    }


def _score_function(name: str) -> Any:
    from sklearn import feature_selection  # Slow to import.

    short = name.removeprefix("sklearn.feature_selection.")
    if short not in _SCORE_FUNCTIONS:
        raise ODTRError(f'score_func cannot be "{name}". {suggestion(short, _SCORE_FUNCTIONS)}')
    return getattr(feature_selection, short)


def _part(entry: Any) -> Any:
    table = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    name = table.pop("name", None)
    if entry is None or has_method(entry, "fit"):
        return entry
    if not isinstance(name, str):
        raise ODTRError(
            f'{entry!r} is no estimator. Write it like {{ name = "sklearn.svm.SVR", C = 2 }}.'
        )
    if name in _NO_ESTIMATOR and not table:
        return name
    listing = dotted_listing(name) if "." in name else find(name, ["regression"])
    for key in table.keys() & _OF_AN_ENTRY:
        raise ODTRError(f'"{name}" is part of another estimator. Set {key} on the outer entry.')
    return build_nested(listing, table)


def _named_parts(entries: Sequence[Any], with_columns: bool) -> list[tuple[Any, ...]]:
    """Each entry as (name, estimator), and for a ColumnTransformer with its columns too."""
    size, found = 2 + with_columns, []
    for entry in entries:
        if isinstance(entry, list | tuple) and len(entry) == size:
            label, entry, *columns = entry
        elif isinstance(entry, Mapping):
            entry = dict(entry)
            label = entry.pop("label", None)
            columns = [entry.pop("columns")] if with_columns and "columns" in entry else []
        else:
            label, columns = None, []
        if with_columns and not columns:
            raise ODTRError(f'The transformer {entry!r} has no columns. Add columns = ["age"].')
        part = _part(entry)
        usual = part if isinstance(part, str) else type(part).__name__.lower()
        found.append((label, usual, part, *columns))
    # Without a label, a part is named as by make_pipeline.
    totals, seen = Counter(usual for label, usual, *_ in found if not label), Counter[str]()
    named = []
    for label, usual, *rest in found:
        seen[usual] += not label
        named.append((label or (f"{usual}-{seen[usual]}" if totals[usual] > 1 else usual), *rest))
    return named

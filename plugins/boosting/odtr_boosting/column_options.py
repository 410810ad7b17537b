"""The options that refer to columns, restated for the features that a booster is given."""

import ast
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from odtr_core import ODTRError

# These have an entry for each column. The value is that of a column which is left alone.
_FOR_EACH = {
    "monotone_constraints": 0,
    "feature_contri": 1,
    "cegb_penalty_feature_lazy": 0,
    "cegb_penalty_feature_coupled": 0,
    "max_bin_by_feature": 63,
}
_FOR_FILES = {"ignore_column", "label_column", "weight_column", "group_column"}
COLUMN_OPTIONS = {*_FOR_EACH, *_FOR_FILES, "categorical_feature", "interaction_constraints"}


def by_position(options: Mapping[str, Any], names: Sequence[str], width: int) -> dict[str, Any]:
    """The column options among `options`, as lists of numbers.

    `names` are the covariates' features. Any further columns of `width` are odtr's, like the arm.
    """
    found = {}
    for option, value in options.items():
        if option in _FOR_FILES:
            raise ODTRError(
                f'LightGBM ignores "{option}" unless it reads a file itself. Remove it, and choose '
                "this learner's columns with covariates."
            )
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if option in COLUMN_OPTIONS and value not in (None, "", "auto", [], ()):
            try:
                found[option] = _restated(option, value, names, width)
            except (ValueError, TypeError, SyntaxError) as error:
                raise ODTRError(
                    f'The option "{option}" does not fit the columns {list(names)} ({error}). '
                    "Refer to them by these names, or by their positions from 0."
                ) from error
    return found


def _restated(option: str, value: Any, names: Sequence[str], width: int) -> list[Any]:
    def position(column: Any) -> int:
        if column in names:
            return names.index(column)
        if column not in range(width):
            raise ValueError(f"{column!r} is none of them")
        return int(column)

    value = ast.literal_eval(value) if isinstance(value, str) else value
    value = value if isinstance(value, list | tuple | set | dict) else [value]
    if option == "categorical_feature":
        return [*map(position, value)]
    if option == "interaction_constraints":
        is_nested = all(np.ndim(group) for group in value)
        groups = [{*map(position, group)} for group in (value if is_nested else [value])]
        # An arm that is in no group could have no effect, or one that is the same for everyone.
        unnamed = set(range(len(names), width)).difference(*groups)
        return [sorted(group | unnamed) for group in groups]
    if not isinstance(value, dict) and len(value) not in (len(names), width):
        raise ValueError(f"it needs an entry for each, and has {len(value)}")
    entries: list[Any] = [_FOR_EACH[option]] * width
    for column, entry in value.items() if isinstance(value, dict) else enumerate(value):
        entries[position(column)] = int(entry) if float(entry).is_integer() else float(entry)
    return entries

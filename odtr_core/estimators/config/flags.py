"""Settings as they are typed on a command line."""

import csv
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from odtr_core.errors import ODTRError

_LIBRARIES = {
    "library",
    "outcome_library",
    "propensity",
    "missingness_library",
    "hazard_library",
    "censoring_library",
}
_PARSED = {
    *_LIBRARIES,
    *("metalearner", "risk", "estimator", "cost", "min_propensity", "folds", "repeats", "labels"),
}
# Whether a comma in these parts two values or belongs to a label depends on the data.
_UNSPLIT = {"where", "event", "accept"}
_IS_CONDITION, _LISTS_VALUES = re.compile("[^=<>]+[=<>]"), re.compile("[^=<>]+=")


def split_list(text: str) -> list[str]:
    """The items of `a, b, "c, d"`."""
    try:
        items = next(csv.reader([text.replace("\n", ",")], skipinitialspace=True))
    except csv.Error as error:
        raise ODTRError(f"{text!r:.80} is not a list of names with commas between.") from error
    return [item.strip() for item in items if item.strip()]


def split_subgroups(text: str) -> list[str]:
    """The items of `sex,age>=65,site=a,b`. What follows `=` is its values, up to a condition."""
    items: list[str] = []
    for item in split_list(text):
        if items and _LISTS_VALUES.match(items[-1]) and not _IS_CONDITION.match(item):
            items[-1] += f",{item}"
        else:
            items.append(item)
    return items


def _scalar(text: str) -> str | int | float:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def parse_setting(text: str) -> Any:
    """A word or number, a list (`a,b`), a table (`a=1,b=2`), or TOML that opens with [ or {."""
    if text.lstrip().startswith(("[", "{")):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            raise ODTRError(
                f"{text} is not valid TOML. Write it like "
                """'["glm", { name = "earth", degree = 3 }]', or like glm,earth."""
            ) from None
    items = split_list(text)
    if items and all("=" in item for item in items):
        pairs = [item.rpartition("=") for item in items]
        table = {key.strip(): _scalar(value.strip()) for key, _, value in pairs}
        if len(table) < len(pairs):
            raise ODTRError(f'"{text}" gives a name twice. Keep one.')
        return table
    values = [_scalar(item) for item in items]
    return values[0] if len(values) == 1 else values


def parse_flags(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, by config key. A repeated flag comes as a sequence."""
    settings: dict[str, Any] = {}
    for key, value in flags.items():
        if key in _UNSPLIT and isinstance(value, list | tuple):
            if value:
                settings[key] = value[0] if key == "event" and len(value) == 1 else list(value)
        elif isinstance(value, list | tuple):
            split = split_subgroups if key == "subgroups" else split_list
            items = [item for text in value for item in split(text)]
            if value:
                settings[key] = list(map(_scalar, items)) if key == "skip_lines" else items
        elif value is not None:
            settings[key] = parse_setting(value) if key in _PARSED else value
    return settings

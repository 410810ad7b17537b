"""Spell out the grids of a library entry, and of the entries within it."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from odtr_core.errors import ODTRError

_MOST_POINTS = 1000
_DEEPEST = 30


class Point(NamedTuple):
    """A setting with no grid left in it, and the value that each grid gave to each parameter."""

    setting: Any
    chosen: tuple[tuple[str, Any], ...] = ()


def is_entry(setting: Any) -> bool:
    return isinstance(setting, Mapping) and "name" in setting


def grid_points(setting: Any, depth: int = 0) -> list[Point]:
    """One point for each combination of the values of all its grids."""
    if depth > _DEEPEST:
        raise ODTRError("A library entry is nested too deeply. Use fewer levels.")
    if is_entry(setting) and "grid" in setting:
        table = {key: value for key, value in setting.items() if key != "grid"}
        return _limited(
            Point(inner.setting, (*own.items(), *inner.chosen))
            for own in _own_points(setting["grid"], table)
            for inner in grid_points(table | own, depth + 1)
        )
    if not isinstance(setting, Mapping) and type(setting) not in (list, tuple):
        return [Point(setting)]
    items = setting.values() if isinstance(setting, Mapping) else setting
    by_item = [grid_points(item, depth + 1) for item in items]
    if not any(points[0].chosen for points in by_item):
        return [Point(setting)]
    return _limited(_joined(setting, points) for points in itertools.product(*by_item))


def _joined(container: Any, points: tuple[Point, ...]) -> Point:
    items = [point.setting for point in points]
    chosen = tuple(pair for point in points for pair in point.chosen)
    if isinstance(container, Mapping):
        return Point(dict(zip(container, items, strict=True)), chosen)
    return Point(type(container)(items), chosen)


def _own_points(grid: Any, table: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    if isinstance(grid, Mapping):
        grid = {
            key: np.asarray(values).tolist() if isinstance(values, np.ndarray | range) else values
            for key, values in grid.items()
        }
    if not isinstance(grid, Mapping) or not all(
        isinstance(values, list | tuple) and values for values in grid.values()
    ):
        raise ODTRError(
            f"A grid maps parameters to lists, like grid = {{ degree = [1, 2] }}, not {grid!r}."
        )
    for key in grid:
        if key in table:
            raise ODTRError(f'"{key}" is given both in the grid and beside it. Keep one.')
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def _limited(points: Iterable[Point]) -> list[Point]:
    found = list(itertools.islice(points, _MOST_POINTS + 1))
    if len(found) > _MOST_POINTS:
        raise ODTRError(f"A grid may have {_MOST_POINTS:,} points. Use fewer values.")
    return found

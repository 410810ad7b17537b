"""A file's columns, found but not yet typed, so that only those in use can be at fault."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import attrs
import pandas as pd

from odtr_core.arrays import Indices, Mask
from odtr_core.data.reading.dates import DateScale
from odtr_core.data.reading.numbers import Notation
from odtr_core.data.reading.words import folded
from odtr_core.errors import ODTRError, quoted, suggestion


@attrs.frozen
class MissingCodes:
    """The values that a file itself declares to be missing in one column."""

    words: tuple[str, ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()


@attrs.frozen(slots=False)
class Source:
    name: str
    columns: Sequence[str]
    cells: Callable[[int], pd.Series]  # By position: text, or values as the file stores them.
    lines: Indices  # Where each row stands in the file.
    unit: str = "line"
    notation: Notation = attrs.Factory(Notation)
    # A reader may give plain numbers sooner than their cells, and many columns sooner at once.
    numbers: Callable[[int], pd.Series | None] = lambda position: None
    fetch: Callable[[Iterable[int]], None] = lambda positions: None
    has_types: bool = True  # Without them, every cell is text.
    value_labels: Mapping[int, Mapping[Any, str]] = attrs.Factory(dict)
    unnamed: frozenset[int] = frozenset()  # Positions for which the header has no name.
    variable_labels: Mapping[int, str] = attrs.Factory(dict)
    text_columns: frozenset[int] = frozenset()  # Positions that the file declares as text.
    dates: Mapping[int, DateScale] = attrs.Factory(dict)  # Their cells are numbers.
    missing_codes: Mapping[int, MissingCodes] = attrs.Factory(dict)

    def only(self, rows: Mask) -> "Source":
        """The same columns, with only these rows."""

        def numbers(position: int) -> pd.Series | None:
            return None if (whole := self.numbers(position)) is None else whole[rows]

        return attrs.evolve(
            self,
            cells=lambda position: self.cells(position)[rows],
            numbers=numbers,
            lines=self.lines[rows],
        )

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, column in enumerate(self.columns):
            positions.setdefault(folded(column), []).append(position)
        return positions

    def has(self, column: str) -> bool:
        return folded(column) in self._positions

    def position(self, column: str) -> int:
        """Where `column` is. Case and padding matter only between names that they tell apart."""
        alike = self._positions.get(folded(column), [])
        found = [place for place in alike if self.columns[place] == column] or alike
        if not found:
            raise ODTRError(
                f'"{self.name}" has no column "{column}". {suggestion(column, self.columns)}'
            )
        if len(found) > 1:
            raise ODTRError(
                f'"{self.name}" has more than one column named "{column}" (columns '
                f"{quoted(place + 1 for place in found)}). Rename all but one."
            )
        return found[0]

    def matching(self, patterns: Iterable[str]) -> list[int]:
        """The positions of the columns named, where `*` and `?` are wildcards."""
        return [place for pattern in patterns for place in self._matching(pattern)]

    def _matching(self, pattern: str) -> list[int]:
        if self.has(pattern) or not set("*?") & set(pattern):
            return [self.position(pattern)]
        # Brackets are common in names, as in "weight [kg]".
        glob = folded(pattern).replace("[", "[[]")
        found = [at for at, name in enumerate(self.columns) if fnmatchcase(folded(name), glob)]
        if not found:
            raise ODTRError(
                f'No column of "{self.name}" matches "{pattern}". '
                f"{suggestion(pattern, self.columns)}"
            )
        return found

    def select(self, patterns: Sequence[str], without: Iterable[int] = ()) -> dict[str, int]:
        """Name to position, in the order asked. A column named outright keeps that spelling."""
        left_out = set(without)
        spelling = {self.position(name): name for name in patterns if self.has(name)}
        chosen = [place for place in self.matching(patterns) if place not in left_out]
        names = [spelling.get(place, self.columns[place]) for place in chosen]
        return {name: self.position(name) for name in names}

"""Numbers as people write them: with either decimal mark, and with thousands set apart."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property

import attrs
import numpy as np

from odtr_core.arrays import Mask, Vector
from odtr_core.data.reading.options import option
from odtr_core.errors import ODTRError, warn

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
TICKED = re.compile(r"[1-9]\d?(,[1-9]\d?)*")  # As surveys export "tick all that apply".
_NUMBER_START = re.compile(r"[^A-Za-z]|(?i:inf)")
_INFINITE = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE | re.ASCII)
_FULL_WIDTH = {0xFF00 + shift: 0x20 + shift for shift in range(95)} | {0x2212: "-", 0x2019: "'"}


def _written(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    mantissa = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{mantissa})(?:[eE][-+]?\d+)?", re.ASCII)


_WRITTEN = {".": _written(".", ","), ",": _written(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def number(word: str, decimal: str = ".") -> float:
    """The value of `word`, or NaN if it is not a number with that decimal mark."""
    if decimal == "." and _PLAIN.fullmatch(word):
        return float(word)
    if not word.isascii():
        word = "".join(" " if unicodedata.category(c) == "Zs" else c for c in word)
        word = word.translate(_FULL_WIDTH)
    if _WRITTEN[decimal].fullmatch(word):
        return float(word.translate(_TO_PLAIN[decimal]))
    return float(word) if _INFINITE.fullmatch(word) else np.nan


def is_number(word: str) -> bool:
    return not (np.isnan(number(word, ".")) and np.isnan(number(word, ",")))


def is_whole(values: Vector) -> bool:
    """Gaps do not count. The first few values most often spare a look at the rest."""
    parts = (values[:100], values) if values.dtype.kind == "f" else ()
    return not any(np.any(part > np.floor(part)) for part in parts)


def _alone(word: str) -> float:
    """The value of a number seen without others: a comma is decimal if it cannot be thousands."""
    value = number(word)
    return number(word, ",") if np.isnan(value) else value


def stand_for(values: Vector, codes: Iterable[str]) -> Mask:
    """Which values are one of these codes, also when Stata holds 99.9 in single precision."""
    marks = np.array([_alone(code) for code in codes])
    fractions = marks[(marks > np.floor(marks)) & (np.abs(marks) < 1e7)]
    return np.isin(values, [*marks, *fractions.astype(np.float32).tolist()])


def _shown_mark(words: Iterable[str]) -> str | None:
    """The decimal mark of a column of numbers, if its words allow only one."""
    readings = np.array([[number(word, mark) for mark in ".,"] for word in words]).reshape(-1, 2)
    point, comma = (~np.isnan(readings)).sum(axis=0)
    if point == comma or max(point, comma) <= len(readings) / 2:
        return None
    return "." if point > comma else ","


@attrs.frozen(slots=False)
class Notation:
    """What a file tells of its decimal mark."""

    given: str | None = None
    separator: str | None = None
    samples: Sequence[Sequence[str]] = ()  # The first values of each column.

    @cached_property
    def _columns_by_mark(self) -> tuple[int, int]:
        """How many columns show a decimal point, and how many a decimal comma."""
        marks = [_shown_mark(sample) for sample in self.samples]
        return marks.count("."), marks.count(",")

    @property
    def settled_mark(self) -> str | None:
        """The decimal mark of all columns, if the file leaves no doubt of it."""
        if self.given:
            return self.given
        points, commas = self._columns_by_mark
        if commas:
            return None if points else ","
        return "." if points or self.separator == "," else None

    def alone(self, word: str) -> float:
        return number(word, self.given) if self.given else _alone(word)

    def parse(self, column: str, words: list[str]) -> Vector:
        """The values of one column's `words`, NaN for those that are not numbers."""
        if not any(map(_NUMBER_START.match, words)):  # This spares the work on a million ids.
            return np.full(len(words), np.nan)
        values = np.array([number(word, self.given or ".") for word in words], dtype=float)
        marked = (word for word in words if ("." in word or "," in word) and is_number(word))
        example = None if self.given else next(marked, None)
        if example is None or self._mark(column, words, example) == ".":
            return values
        return np.array([number(word, ",") for word in words], dtype=float)

    def _mark(self, column: str, words: list[str], example: str) -> str:
        own = _shown_mark(words[:200]) or _shown_mark(words)
        if own == "." or sum(map(is_number, words[:200])) < len(words[:200]) / 2:
            return "."
        points, commas = self._columns_by_mark
        with_comma = next((word for word in words if "," in word and is_number(word)), None)
        example = with_comma or example
        settle = f'Set {option("decimal")} to "." or ","'
        if own == ",":
            if points <= (0 if self.separator == "," else commas):
                return ","
            raise ODTRError(
                f'Column "{column}" has commas, as in "{example}", but other columns have decimal '
                f"points. Use one mark throughout, or list the column in {option('categorical')} "
                f"if these are codes. {settle} to say which mark the file has."
            )
        # In a workbook, 1.234 beside text with decimal commas may be a cell that holds a number.
        if bool(points) != bool(commas) and (points or with_comma or self.separator):
            return "." if points else ","
        if self.separator == "," or (self.separator is None and (points or not commas)):
            if with_comma:
                warn(
                    f'In column "{column}", a comma was taken to set thousands apart. {settle} to '
                    "say which mark is the decimal one.",
                    private=f'One such value is "{example}".',
                )
            return "."
        beside_hundreds = any(len(word) == 3 and word.isdigit() for word in words)
        if not with_comma and not commas and self.separator != ";" and not beside_hundreds:
            return "."
        raise ODTRError(
            f'In column "{column}", "{example}" could have a decimal mark or a thousands '
            f"separator, and nothing in the file says which. {settle}."
        )

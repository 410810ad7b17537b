"""What the values of a column mean, so that another file's column can be read alike."""

import re
import sys
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.data.reading.column import Column, label_key
from odtr_core.data.reading.numbers import number
from odtr_core.data.reading.words import is_missing, spelled
from odtr_core.errors import quoted, warn

_ADAM_FLAG = re.compile(r".+(FL|fl|FN)")


@attrs.frozen(kw_only=True)
class Coding:
    """A file's declarations about one column. `blank_means` is "N" in a flag that is Y or blank."""

    value_labels: dict[str, str] = attrs.Factory(dict)
    missing_values: list[str] = attrs.Factory(list)
    missing_ranges: list[tuple[float, float]] = attrs.Factory(list)
    blank_means: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Only what was declared, and nothing that JSON lacks."""
        most = sys.float_info.max
        ranges = [[max(low, -most), min(high, most)] for low, high in self.missing_ranges]
        given = attrs.asdict(self) | {"missing_ranges": ranges}
        return {key: value for key, value in given.items() if value}


def meaning_of_blank(column: Column) -> str | None:
    """CDISC ADaM writes a flag as Y or blank, and its numeric twin as 1 or blank."""
    if column.value_labels or not column.counts[column.missing].any():
        return None
    values = set(column.present)
    if values == {"1"} and column.name.upper().endswith("FN") and is_named_as_flag(column):
        return "0"
    gaps = {word for word, count in zip(column.words, column.counts, strict=True) if count} - values
    return "N" if values == {"Y"} and (gaps == {""} or is_named_as_flag(column)) else None


def is_named_as_flag(column: Column) -> bool:
    """By the name in the file, whatever case the user typed it in."""
    source = column.source
    return bool(_ADAM_FLAG.fullmatch(source.columns[source.position(column.name)]))


def with_blanks_as(column: Column, meaning: str) -> pd.Series:
    return column.by_row([meaning if is_missing(word) else word for word in column.words])


def as_coded(column: Column, coding: Coding) -> pd.Series:
    """The cells as the file that `coding` describes would hold them, from codes or from labels."""

    def is_gap(word: str) -> bool:
        value = column.source.notation.alone(word)
        return any(low <= value <= high for low, high in coding.missing_ranges)

    labels = {} if column.value_labels else coding.value_labels
    recoded = _codes(column, labels, [word for word in column.present if not is_gap(word)])
    words = [recoded.get(word, word) for word in column.words]
    if coding.blank_means:
        words = [coding.blank_means if is_missing(word) else word for word in words]
    gaps = np.array([is_gap(word) for word in words])
    if column.is_stored_number and not recoded and not coding.blank_means:
        return column.stored.mask(gaps[column.codes])
    return column.by_row(words).mask(gaps[column.codes], "")


def _codes(column: Column, labels: Mapping[str, str], present: list[str]) -> dict[str, str]:
    """The code of each word. Labels may be numbers too, so the column decides as a whole."""
    of_label = {label_key(label): code for code, label in reversed(list(labels.items()))}
    as_label = {w: of_label[label_key(w)] for w in column.words if w and label_key(w) in of_label}
    plain = {word: word if word in labels else spelled(number(word)) for word in column.words}
    as_code = {word: code for word, code in plain.items() if code in labels}
    are_codes, are_labels = (all(w in each for w in present) for each in (as_code, as_label))
    if are_codes and not are_labels:
        return as_label | as_code
    if are_codes and (doubtful := [w for w in present if as_code[w] != as_label[w]]):
        warn(
            f'In column "{column.name}", some values could be codes or labels of the study, and '
            "were read as labels. If they are codes, replace them with their labels.",
            private=f"They are {quoted(doubtful)}, and the study has "
            f"{quoted(f'{code} = {label}' for code, label in labels.items())}.",
        )
    return as_code | as_label

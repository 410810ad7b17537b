"""Matching a column's values to levels that are already known, such as a saved rule's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.data.reading.column import Column, label_key
from odtr_core.data.reading.numbers import number
from odtr_core.data.reading.words import TRUTH, spelled


def among(column: Column, levels: Sequence[Any]) -> pd.Series:
    """Labels spelled as in `levels`. One that matches none of them is left as it is."""
    exact = {spelled(level): level for level in levels}
    alike: dict[str | float, list[Any]] = {}
    for level in levels:
        for key in set(_keys(spelled(level))):
            alike.setdefault(key, []).append(level)

    def match(word: str, missing: bool) -> Any:
        label = column.value_labels.get(word, word)
        for spelling in dict.fromkeys([label, word]):
            if spelling in exact:
                return exact[spelling]
            for key in [] if missing else _keys(spelling):
                if len(alike.get(key, [])) == 1:
                    return alike[key][0]
        return None if missing else label

    by_word = zip(column.words, column.missing, column.declared_missing, strict=True)
    return column.by_row([None if blank else match(word, gone) for word, gone, blank in by_word])


def _keys(word: str) -> list[str | float]:
    """A word as a label and as a number, which for single precision's 0.10000000149 is also 0.1."""
    value = TRUTH.get(word.lower(), number(word.replace(",", ".")))
    if abs(value) < 1e7 and float(single := np.float32(value)) == value:
        return [label_key(word), value, float(str(single))]
    return [label_key(word)] if np.isnan(value) or len(word) > 15 else [label_key(word), value]

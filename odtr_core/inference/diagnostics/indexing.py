"""Nested row labels that keep their order."""

from collections.abc import Sequence
from typing import Any

import pandas as pd


def nested_index(keys: Sequence[tuple[Any, ...]], names: Sequence[str]) -> pd.MultiIndex:
    """Levels are numbered as they appear, so that pandas takes the rows to be sorted."""
    columns = (pd.Series([key[level] for key in keys], dtype=object) for level in range(len(names)))
    codes, levels = zip(*map(pd.factorize, columns), strict=True)
    return pd.MultiIndex(levels=[list(level) for level in levels], codes=codes, names=names)

"""What the readers of Excel, R, Stata, SPSS, SAS and Parquet files share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.data.reading.decoding import UNDECODED, undecodable
from odtr_core.data.reading.numbers import Notation
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import folded, tidy
from odtr_core.errors import ODTRError, ODTRWarning, quoted, suggestion


def library(module: str, distribution: str, kind: str) -> ModuleType:
    """These libraries are an extra."""
    try:
        return import_module(module)
    except ImportError:
        raise ODTRError(
            f"Reading {kind} files needs another package. Run: pip install {distribution}"
        ) from None


@contextmanager
def reporting_damage(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (ODTRError, ODTRWarning, KeyboardInterrupt, SystemExit):
        raise
    # These libraries share no base error, and a Rust panic is not even an Exception.
    except BaseException as error:
        raise ODTRError(
            f'"{name}" cannot be read as {kind} data ({error}). It may be damaged, cut short '
            "or locked with a password. Export it again."
        ) from error


def choose_table(name: str, titles: Sequence[str], wanted: str | None, noun: str = "table") -> int:
    """The place among `titles` of the table that `sheet` names, or of the only one."""
    if wanted is None:
        if len(titles) == 1:
            return 0
        raise ODTRError(
            f'"{name}" has the {noun}s {quoted(titles, 30)}. '
            f"Name the one with the data as {option('sheet')}."
        )
    alike = [at for at, title in enumerate(titles) if folded(title) == folded(wanted)]
    found = [at for at in alike if titles[at] == wanted] or alike
    if len(found) != 1:
        count = "more than one" if found else "no"
        raise ODTRError(f'"{name}" has {count} {noun} "{wanted}". {suggestion(wanted, titles)}')
    return found[0]


def stored_source(
    name: str,
    kind: str,
    options: FileOptions,
    columns: Sequence[str],
    rows: int,
    cells: Callable[[int], pd.Series],
    **declared: Any,
) -> Source:
    """A source whose `cells` are fetched when asked for. `declared` are more fields of Source."""
    if not rows or not columns:
        raise ODTRError(f'"{name}" has no rows of data. Check the export.')
    if UNDECODED in "".join(columns):
        raise undecodable("The name of a column", name)

    def guarded(position: int) -> pd.Series:
        with reporting_damage(name, kind):
            return _as_written(cells(position))

    names = [tidy(column) for column in columns]
    lines = np.arange(1, rows + 1)
    return Source(name, names, guarded, lines, "row", Notation(options.decimal), **declared)


def _as_written(cells: pd.Series) -> pd.Series:
    """Single precision holds 0.1 as 0.10000000149. This gives the 0.1 that was typed."""
    if cells.dtype != np.float32:
        return cells
    distinct, places = np.unique(cells.to_numpy(), return_inverse=True)
    typed = np.where(distinct == np.floor(distinct), distinct, distinct.astype(str).astype(float))
    return pd.Series(typed[places])

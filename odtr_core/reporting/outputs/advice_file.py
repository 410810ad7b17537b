"""The file that `odtr predict --out` writes."""

import csv
import io
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from odtr_core.errors import ODTRError
from odtr_core.learning.advice.tables import CHANCE
from odtr_core.reporting.outputs.atomic import replace_files, writing_to
from odtr_core.reporting.outputs.ownership import earlier_run
from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.storage.file_system import start_of

_OPTIONAL = {"why", CHANCE}


def write_advice(path: Path, table: pd.DataFrame, done: Callable[[], object]) -> None:
    """It replaces only earlier advice for the same people, which it knows by columns and ids."""
    with writing_to(path.parent):
        if (run := earlier_run(path.parent)) and path.name in run.names:
            raise ODTRError(f'"{path}" is among the results of another run. Give another --out.')
        if (start := start_of(path)) and not _is_advice(start, table):
            raise ODTRError(
                f'"{path}" is not advice as `odtr predict` wrote it, and would be lost. Give '
                "another --out, or delete that file first."
            )
        text = csv_text(table)
        if start and _ids(path.read_text("utf-8", "replace")) != _ids(text):
            raise ODTRError(
                f'"{path}" holds advice for other people, which would be lost. Give another --out, '
                "or delete that file first."
            )
        replace_files(path.parent, {path.name: text}, done=done)


def _ids(text: str) -> list[list[str]]:
    return [row[:1] for row in csv.reader(io.StringIO(text, newline=None))]


def _is_advice(start: bytes, table: pd.DataFrame) -> bool:
    line = start.partition(b"\n")[0].decode(errors="replace")
    if "\r" in line or line.startswith("\ufeff"):  # A spreadsheet has saved it.
        return False
    header = next(csv.reader([line]))
    old, new = _kinds(header), _kinds(table.columns)
    return header[1:2] == ["recommended"] and (old == new or ("flags" in old and old <= new))


def _kinds(columns: Iterable[str]) -> set[str]:
    """Those after the id, without the arm or covariate that follows a colon."""
    return {name.partition(":")[0] for name in list(columns)[1:]} - _OPTIONAL

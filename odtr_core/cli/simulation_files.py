"""The folder of `odtr simulate`. Its checkpoint can give any earlier tables and figures again."""

import io
from collections.abc import Callable
from pathlib import Path

from odtr_core.errors import warn
from odtr_core.reporting.outputs.atomic import check_destination, replace_files, writing_to
from odtr_core.reporting.outputs.ownership import (
    checksum,
    keep_copy,
    refuse_changed,
    refuse_unknown,
)
from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.simulation.journal import opened
from odtr_core.simulation.result import Simulation
from odtr_core.storage.drafts import sole_writer

CHECKPOINT = "checkpoint.sqlite"

_FIGURES = ("figure.svg", "figure-fresh.svg")
_TABLES = ("performance", "repetitions", "coverage", "power", "intervals", "failures")
_NAMES = (*_FIGURES, *(f"{name}.csv" for name in _TABLES))


def check_folder(folder: Path) -> None:
    check_destination(folder, [CHECKPOINT, *_NAMES])
    with sole_writer(folder):
        if not (folder / CHECKPOINT).exists():
            refuse_unknown(folder, _NAMES, ours=())
            return
        with opened(folder / CHECKPOINT, {}) as journal:
            if known := journal.checksums():
                refuse_changed(folder, _not_among(known, folder))


def write_folder(
    folder: Path, result: Simulation, fresh: bool, done: Callable[[], object]
) -> list[str]:
    """The names of the files written. An earlier run's others are removed."""
    files: dict[str, str | bytes] = {
        f"{name}.csv": csv_text(table.reset_index(drop=table.index.nlevels == 1))
        for name in _TABLES
        if (table := getattr(result, name)) is not None
    }
    for name, of_fresh in zip(_FIGURES, [False, True] if fresh else [False], strict=False):
        result.plot(fresh=of_fresh).savefig(image := io.BytesIO(), format="svg")
        files[name] = image.getvalue()
    with writing_to(folder), opened(folder / CHECKPOINT, {}) as journal:
        if unknown := _not_among(journal.checksums(), folder):
            place = keep_copy(folder, unknown)
            warn(f'Some earlier files may hold changes of yours, so a copy is in "{place}".')
        journal.add_checksums([checksum(content) for content in files.values()])
        replace_files(folder, {name: files.get(name) for name in _NAMES}, done=done)
    return list(files)


def _not_among(checksums: set[str], folder: Path) -> list[str]:
    there = (name for name in _NAMES if (folder / name).is_file())
    return [name for name in there if checksum((folder / name).read_bytes()) not in checksums]

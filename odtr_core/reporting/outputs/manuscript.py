"""The report's tables and figures as files of their own, for a manuscript."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from odtr_core.errors import quoted, warn
from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.reporting.report.blocks import Picture, Table
from odtr_core.reporting.report.page import Report

_OURS = re.compile(r"tables/[a-z\d-]+\.csv|figures/[a-z\d-]+\.svg")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")
_FIGURES = re.compile(r"-\d([-+\d.,%() e∞]|to|n =)*")  # As in "-13.2 to -2.7" or "-0.3 (1.2)".
_BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel takes UTF-8 for the local code page.


def manuscript_files(report: Report, folder: Path) -> dict[str, str | bytes | None]:
    """Those of an earlier run are replaced or removed. A file of the user's own is left alone."""
    files: dict[str, str | bytes] = {f"tables/{t.name}.csv": _csv(t) for t in report.every(Table)}
    files |= {f"figures/{each.name}.svg": each.svg for each in report.every(Picture)}
    earlier = _written_earlier(folder)
    if taken := [name for name in files if name not in earlier and _is_taken(folder / name)]:
        warn(
            f"{quoted(taken, 3)} could not be written: something that the earlier results.json "
            "does not list is in the way, and was left alone. Move it, or give another --out."
        )
    return dict.fromkeys(earlier) | {name: files[name] for name in files if name not in taken}


def tables_as_data(report: Report) -> dict[str, dict[str, Any]]:
    return {
        t.name: {
            "caption": t.caption,
            "columns": list(t.columns),
            "rows": t.cells(),
            "note": t.note,
        }
        for t in report.every(Table)
    }


def _csv(table: Table) -> str:
    rows = [[name, *map(_with_true_minus, cells)] for name, *cells in table.cells()]
    return _BYTE_ORDER_MARK + csv_text(
        pd.DataFrame(rows, columns=list(table.columns), dtype=object)
    )


def _with_true_minus(cell: str) -> str:
    """A spreadsheet runs a cell that opens with a hyphen as a formula, unless it is one number."""
    if _FIGURES.fullmatch(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return cell.replace("-", "\N{MINUS SIGN}")
    return cell


def _written_earlier(folder: Path) -> list[str]:
    try:
        names = json.loads((folder / "results.json").read_bytes())["files"]
        return [name for name in names if _OURS.fullmatch(name) and (folder / name).is_file()]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink() or (path.parent.exists() and not path.parent.is_dir())

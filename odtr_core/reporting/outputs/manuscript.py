"""The report's tables and figures as files of their own, for a manuscript."""

import re
from typing import Any

import pandas as pd

from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.reporting.report.blocks import Picture, Table
from odtr_core.reporting.report.page import Report

_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")
_FIGURES = re.compile(r"-\d([-+\d.,%() e∞]|to|n =)*")  # As in "-13.2 to -2.7" or "-0.3 (1.2)".
_BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel takes UTF-8 for the local code page.


def manuscript_files(report: Report) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {f"tables/{t.name}.csv": _csv(t) for t in report.every(Table)}
    return files | {f"figures/{each.name}.svg": each.svg for each in report.every(Picture)}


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

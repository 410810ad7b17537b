"""CSV in which users' text stays text when a spreadsheet opens it."""

import re
from typing import Any

import pandas as pd

# Also after a semicolon or a tab, where a spreadsheet in another locale starts a new cell.
_FORMULA = re.compile(r'(^|[;\t\n])(?=[\s"]*[-=+@\uff0b\uff0d\uff1d\uff20])')
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def _inert(value: Any) -> Any:
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    # A lone carriage return would be written without quotes, and so begin a row.
    return _FORMULA.sub(r"\1'", value.replace("\r", "\n"))


def csv_text(frame: pd.DataFrame) -> str:
    """Without the index. An apostrophe goes before text that would run as a formula."""
    safe = frame.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(_inert))
    return safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n")

"""Sizes past which a file is refused, before memory is spent on it."""

from odtr_core.errors import ODTRError

MOST_BYTES = 2 * 1024**3
MOST_ROWS = 20_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 200_000_000


def check_bytes(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise ODTRError(
            f'"{name}" holds more than {MOST_BYTES / 1024**3:g} GiB once unpacked, which is the '
            "limit. Export only the columns that the analysis needs."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    for size, most, unit in [
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ]:
        if size > most:
            raise ODTRError(
                f'"{name}" has more than {most:,} {unit}, which is the limit. '
                "Export only the rows and columns that the analysis needs."
            )

"""Flags that more than one command takes."""

import os
from functools import partial
from typing import Annotated

import typer

_reading = partial(typer.Option, rich_help_panel="Reading the file (worked out unless given)")

Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CONDITION", help="Keep only such rows: PARAMCD=TTDE, or 'AGE>=65'. Repeatable."
    ),
]
Accept = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CHECK:COLUMN",
        help="Overrule one check for one column. A refusal gives the words. Repeatable.",
    ),
]
MissingValues = Annotated[
    list[str] | None,
    _reading(metavar="VALUES", help="Further values that mean missing: -99, or age=99."),
]
Encoding = Annotated[str | None, _reading(metavar="NAME", help="Such as utf-8 or cp1252.")]
Separator = Annotated[str | None, _reading(metavar="MARK", help="A character, tab or space.")]
Decimal = Annotated[str | None, _reading(metavar="MARK", help="The decimal mark: . or ,")]
HeaderLine = Annotated[int | None, _reading(metavar="N", help="The line that names the columns.")]
SkipLines = Annotated[list[str] | None, _reading(metavar="LINES", help="Lines that are not data.")]
Sheet = Annotated[str | None, _reading(metavar="NAME", help="A sheet, or one table of several.")]
Categorical = Annotated[
    list[str] | None, _reading(metavar="COLUMNS", help="Columns of codes, read as categories.")
]
Numeric = Annotated[
    list[str] | None,
    _reading(metavar="COLUMNS", help="Columns read as numbers despite labels or leading zeros."),
]
Text = Annotated[
    list[str] | None,
    _reading(metavar="COLUMNS", help="Columns kept as they stand: NA is a label, case matters."),
]

Jobs = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", help="Processes. Default: every core, when that pays."),
]
AllowPackage = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Allow estimators named by a dotted path in this package."),
]


def allow_packages(names: list[str] | None) -> None:
    """Through the environment, so that worker processes allow them too."""
    if names:
        from odtr_core.components.dotted import ALLOW_VARIABLE

        os.environ[ALLOW_VARIABLE] = ",".join([os.environ.get(ALLOW_VARIABLE, ""), *names])

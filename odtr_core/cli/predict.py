"""`odtr predict`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from odtr_core.cli import shared_flags as shared


def predict(
    rule: Annotated[Path, typer.Argument(metavar="RULE", help="A rule.odtr from `odtr fit`.")],
    path: Annotated[str, typer.Argument(metavar="DATA", help="The people to advise, one a row.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV file. Default: standard output.")
    ] = None,
    stage: Annotated[
        str | None, typer.Option(metavar="N", help="For rules over several stages: which, from 1.")
    ] = None,
    id: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Names each row. Default: as in the fit.")
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add each covariate's contribution to the blip.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Leave rows that are flagged without advice.")
    ] = False,
    trust: Annotated[
        list[str] | None,
        typer.Option(metavar="TYPES", help="Further types that the rule's file may build."),
    ] = None,
    allow_package: shared.AllowPackage = None,
    where: shared.Where = None,
    missing_values: shared.MissingValues = None,
    encoding: shared.Encoding = None,
    separator: shared.Separator = None,
    decimal: shared.Decimal = None,
    header_line: shared.HeaderLine = None,
    skip_lines: shared.SkipLines = None,
    sheet: shared.Sheet = None,
) -> None:
    """Recommend an arm for each person in a file, by a saved rule."""
    flags = dict(locals())
    # For one person, imports are nearly all the time, and collecting garbage is a fifth of that.
    gc.disable()
    from odtr_core.cli.advising import advise

    gc.freeze()
    gc.enable()
    shared.allow_packages(allow_package)
    advise(rule, flags, out, trust or [])

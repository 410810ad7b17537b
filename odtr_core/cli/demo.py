"""`odtr demo`."""

from pathlib import Path
from typing import Annotated

import typer

from odtr_core.cli import shared_flags as shared
from odtr_core.cli.messages import kept_warnings, quoted_for_shell, tell
from odtr_core.cli.stopping import kept
from odtr_core.errors import ODTRError


def demo(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="indomethacin or smart (real trials); reentry or survival (simulated).",
        ),
    ] = "indomethacin",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: odtr-demo-NAME.")
    ] = None,
    n_jobs: shared.Jobs = None,
) -> None:
    """Write an example's data and config, then run it."""
    from odtr_core.cli.analysis import analyse
    from odtr_core.cli.demos import demo_files
    from odtr_core.data.reading.formats import expanded
    from odtr_core.reporting.outputs.atomic import check_destination, write_files

    folder = expanded(out or f"odtr-demo-{name}")
    notes: list[str] = []
    with kept_warnings(notes):
        files = demo_files(name)
    check_destination(folder, files)
    for path in map(folder.joinpath, files):
        if path.exists() and path.read_bytes() != files[path.name].encode():
            raise ODTRError(
                f'"{path}" differs from the demo\'s own, and would be overwritten. Give another '
                "--out, or run your version with `odtr fit --config`."
            )
    write_files(folder, files, lambda: kept(f'The demo\'s data and config are in "{folder}".'))
    config = folder / next(iter(files))
    words = ["odtr", "fit", "--config", config.as_posix(), "--out", folder.as_posix()]
    tell(f"Running: {' '.join(map(quoted_for_shell, words))}")
    analyse(config, {"n_jobs": n_jobs}, folder, notes=notes)

"""`odtr new-plugin`."""

from pathlib import Path
from typing import Annotated

import typer

from odtr_core.cli.messages import quoted_for_shell


def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The plugin becomes odtr-NAME.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put its folder.")] = Path(),
) -> None:
    """Write a small working plugin, with tests, to start from."""
    from odtr_core.cli import scaffold

    folder = scaffold.new_plugin(name, directory=out.expanduser())
    # A bare name would make pip look for the package in an index.
    typed = quoted_for_shell(("" if folder.anchor else "./") + folder.as_posix())
    print(f"Wrote {folder}. To install it, test it and see it listed:\n")
    print(f"  pip install -e {typed}\n  pytest {typed}\n  odtr plugins")

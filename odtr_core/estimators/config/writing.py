"""The config that repeats a run."""

import os
import tomllib
from pathlib import Path

import tomli_w

from odtr_core import __version__
from odtr_core.data.reading.formats import expanded
from odtr_core.estimators.config.schema import KEYS, Config, StageSection, given, updated

HEADING = "# Resolved by odtr"


def config_text(config: Config, folder: Path) -> str:
    """`config` as TOML, for a file in `folder`."""
    moved = updated(config, {"path": path_from(folder, config.data.path or "")})
    tables = [tomli_w.dumps({table: given(getattr(moved, table))}) for table in KEYS]
    tables += [_stage_text(stage) for stage in config.stages]
    heading = f"{HEADING} {__version__}. To repeat the run: odtr fit --config config.toml --out DIR"
    return "\n".join([f"{heading}\n", *tables])


def moved_config(text: str, folder: Path, destination: Path) -> str:
    """What `config_text` gave for `folder`, for a file in `destination`."""
    old = tomllib.loads(text)["data"]["path"]
    new = path_from(destination, str(folder / old))
    return text.replace(tomli_w.dumps({"path": old}), tomli_w.dumps({"path": new}), 1)


def _stage_text(stage: StageSection) -> str:
    """tomli_w would write a short list of tables on one line, at the top of the file."""
    return tomli_w.dumps({"stage": given(stage)}).replace("[stage]", "[[stage]]", 1)


def path_from(folder: Path, data: str) -> str:
    """Relative if the data lie beside or within `folder`, since the two then move together."""
    folder, file = folder.resolve(), expanded(data)
    # The file's own name is kept, since a link to it may be all that tells what it is.
    file = file.parent.resolve() / file.name
    beside = file.is_relative_to(folder.parent) and folder.parent != Path(folder.anchor)
    return (Path(os.path.relpath(file, folder)) if beside else file).as_posix()

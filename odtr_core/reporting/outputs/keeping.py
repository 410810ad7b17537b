"""A finished run is kept somewhere, even if its own folder can no longer be written."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from odtr_core.errors import ODTRError
from odtr_core.estimators.config.writing import moved_config
from odtr_core.reporting.outputs.atomic import Content, write_files
from odtr_core.storage.file_system import draft_in


def write_results(folder: Path, files: Mapping[str, Content | None]) -> None:
    """As `write_files`. Results that went elsewhere are still an error, so that a script stops."""
    try:
        write_files(folder, files)
    except ODTRError as error:
        if (place := _kept_elsewhere(folder, files)) is None:
            raise
        raise ODTRError(
            f'{error}\nThere is no need to run it again: the new results are in "{place}".'
        ) from None


def _kept_elsewhere(folder: Path, files: Mapping[str, Content | None]) -> Path | None:
    # Neither place opens patients' data to more people than the folder itself does.
    places: list[Callable[[], Path]] = [
        lambda: draft_in(folder, "new-results-"),
        lambda: Path(tempfile.mkdtemp(prefix="odtr-results-")),
    ]
    for new_place in places:
        with suppress(ODTRError, OSError):
            place, moved = new_place(), dict(files)
            if isinstance(config := files.get("config.toml"), str):
                moved["config.toml"] = moved_config(config, folder, place)
            write_files(place, moved, permissions_from=folder)
            return place
    return None

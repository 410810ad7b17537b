"""A run's folder. A finished run is kept somewhere, even if that can no longer take it."""

import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from odtr_core.errors import ODTRError, quoted, warn
from odtr_core.estimators.config.writing import moved_config
from odtr_core.reporting.outputs.atomic import check_destination, replace_files, writing_to
from odtr_core.reporting.outputs.ownership import (
    RESULTS,
    EarlierRun,
    earlier_run,
    keep_copy,
    refuse_changed,
    refuse_unknown,
    results_text,
)
from odtr_core.reporting.outputs.question import Question, question_in
from odtr_core.storage.drafts import sole_writer
from odtr_core.storage.file_system import draft_in

Files: TypeAlias = dict[str, str | bytes | None]

# Every report has these, so they show up an earlier run whose results.json has gone.
_USUAL_TABLES = ("tables/settings.csv", "tables/flow.csv", "tables/values.csv")


@attrs.frozen
class Destination:
    """`names` are the files that the run writes or removes, beside its tables and figures."""

    folder: Path
    question: Question
    names: Sequence[str]

    def check(self, inputs: Sequence[Path]) -> None:
        """Called before the fit, so that no work is lost to a folder that will not do."""
        check_destination(self.folder, self.names, inputs)
        with sole_writer(self.folder):
            self._earlier_run()

    def write(self, results: dict[str, Any], files: Files, done: Callable[[], object]) -> None:
        """Results that went elsewhere are still an error, so that a script stops."""
        try:
            with writing_to(self.folder):
                earlier = self._earlier_run()  # The folder may have changed during the fit.
                replaced = earlier.names if earlier else []
                if earlier and earlier.checksums is None:
                    warn(
                        "The earlier results have no checksums to show whether you have changed "
                        f'them, so a copy is in "{keep_copy(self.folder, replaced)}".'
                    )
                whole = self._with_results(results, self._not_in_the_way(files, replaced))
                replace_files(self.folder, whole | {n: whole.get(n) for n in replaced}, done=done)
        except ODTRError as error:
            if (place := self._kept_elsewhere(results, files)) is None:
                raise
            raise ODTRError(
                f'{error}\nThere is no need to run it again: the new results are in "{place}".'
            ) from None

    def _earlier_run(self) -> EarlierRun | None:
        """Refuse to lose anything but an answer to the same question."""
        if (earlier := earlier_run(self.folder)) is None:
            refuse_unknown(self.folder, [*self.names, *_USUAL_TABLES], ours=())
            return None
        asked, data = question_in(earlier.results, self.folder), earlier.results["data"]
        if differing := [part for part in asked if asked[part] != self.question.get(part)]:
            raise ODTRError(
                f'"{self.folder}" holds the results of another question, which would be '
                f'overwritten. They are on "{data["outcome"]}" in "{data["file"]}", and this run '
                f"differs in its {differing[0]}. Give another --out, or move that folder away."
            )
        refuse_unknown(self.folder, self.names, earlier.names)
        refuse_changed(self.folder, earlier.changed)
        return earlier

    def _not_in_the_way(self, files: Files, replaced: list[str]) -> Files:
        """Without the tables and figures whose names the user has taken."""

        def is_taken(path: Path) -> bool:
            return os.path.lexists(path) or (path.parent.exists() and not path.parent.is_dir())

        if taken := [n for n in files if n not in replaced and is_taken(self.folder / n)]:
            warn(
                f"{quoted(taken, 3)} could not be written: something that odtr did not write is in "
                "the way, and was left alone. Move it, or give another --out."
            )
        return {name: content for name, content in files.items() if name not in taken}

    def _with_results(self, results: dict[str, Any], files: Files) -> Files:
        """results.json is first, so that it vouches for the others even after a kill."""
        added = {"files": [name for name in files if "/" in name], "question": self.question}
        return {RESULTS: results_text(results | added, files), **files}

    def _kept_elsewhere(self, results: dict[str, Any], files: Files) -> Path | None:
        # Neither place opens patients' data to more people than the folder itself does.
        places: list[Callable[[], Path]] = [
            lambda: draft_in(self.folder, "new-results-"),
            lambda: Path(tempfile.mkdtemp(prefix="odtr-results-")),
        ]
        for new_place in places:
            with suppress(ODTRError, OSError):
                place, moved = new_place(), dict(files)
                if isinstance(config := files.get("config.toml"), str):
                    moved["config.toml"] = moved_config(config, self.folder, place)
                with writing_to(place):
                    replace_files(place, self._with_results(results, moved), self.folder)
                return place
        return None

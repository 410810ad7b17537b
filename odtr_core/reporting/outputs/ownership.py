"""Which files odtr may replace: its own, unchanged, and only with an answer to the same question.

A folder's results.json records the question, and the checksum of every file that was written.
"""

import hashlib
import json
import math
import os
import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import attrs

from odtr_core.errors import ODTRError, quoted
from odtr_core.storage.file_system import draft_in

RESULTS = "results.json"
OF_ANY_RUN = ("report.html", RESULTS, "assignments.csv")

_OURS = re.compile(r"(tables/|figures/)?[a-z\d-]+\.[a-z]+")
_OF_A_FIT = ("rule.odtr", "config.toml", "simple-tree.odtr")


def checksum(content: str | bytes) -> str:
    return hashlib.sha256(as_bytes(content)).hexdigest()


def as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def json_text(results: dict[str, Any]) -> str:
    return json.dumps(_finite(results), indent=2, allow_nan=False) + "\n"


def results_text(results: dict[str, Any], files: Mapping[str, str | bytes | None]) -> str:
    """With the checksums of `files`. Its own is that of the text without them."""
    checksums = {name: checksum(content) for name, content in files.items() if content is not None}
    checksums[RESULTS] = checksum(json_text(results))
    return json_text(results | {"checksums": checksums})


@attrs.frozen
class EarlierRun:
    """The results in a folder. An odtr that recorded no `checksums` leaves them None."""

    folder: Path
    results: dict[str, Any]
    checksums: dict[str, str] | None

    @property
    def names(self) -> list[str]:
        """Its files that are still there."""
        of_a_fit = () if "validation" in self.results else _OF_A_FIT
        listed = self.checksums or [*OF_ANY_RUN, *of_a_fit, *self.results.get("files", [])]
        return [name for name in listed if _OURS.fullmatch(name) and (self.folder / name).is_file()]

    @property
    def changed(self) -> list[str]:
        def now(name: str) -> str | bytes:
            return json_text(self.results) if name == RESULTS else (self.folder / name).read_bytes()

        then = self.checksums
        return [name for name in self.names if then and checksum(now(name)) != then[name]]


def earlier_run(folder: Path) -> EarlierRun | None:
    """None unless the folder has a results.json that odtr wrote."""
    try:
        results = json.loads((folder / RESULTS).read_bytes())
        is_ours = "odtr-core" in results["versions"] and "sha256" in results["data"]
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return EarlierRun(folder, results, results.pop("checksums", None)) if is_ours else None


def refuse_unknown(folder: Path, names: Collection[str], ours: Collection[str]) -> None:
    if unknown := [name for name in names if name not in ours and os.path.lexists(folder / name)]:
        raise ODTRError(
            f'"{folder}" holds {quoted(unknown)}, which would be overwritten. As far as any record '
            "there shows, that was not written by odtr. Give another --out, or move such files out "
            "of the folder."
        )


def refuse_changed(folder: Path, changed: Collection[str]) -> None:
    if changed:
        also = ", with the other results" if RESULTS in changed else ""
        raise ODTRError(
            f'In "{folder}", someone has changed {quoted(changed)} since odtr wrote the results, '
            "and those changes would be lost. Give another --out, or move such files out of the "
            f"folder{also}."
        )


def keep_copy(folder: Path, names: Collection[str]) -> Path:
    """For files without checksums, in which a user's changes would go unseen."""
    place = draft_in(folder, "earlier-results-")
    for name in names:
        (place / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, place / name)
    return place


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity, and R's readers refuse them."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

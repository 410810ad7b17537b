"""Messages that say which stage they are about."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from odtr_core.errors import Finding, Notes, ODTRError

ONE_ROW_EACH = (
    "The table seems to have a row for each visit. Reshape it to one row for each person, with a "
    "column for each stage's arm and for each measurement at each stage (pandas' pivot, or "
    "pivot_wider in R)."
)


def stage_title(stage: int, treatment: str, whom: str = "") -> str:
    """'Stage 2 ("A2")'. In the code stages count from 0, and for users from 1."""
    return f'Stage {stage + 1} ("{treatment}"){", " * bool(whom)}{whom}'


def findings_about(title: str, findings: Iterable[Finding]) -> list[Finding]:
    return [each._replace(message=f"{title}: {each.message}") for each in findings]


@contextmanager
def errors_about(title: str) -> Iterator[None]:
    try:
        yield
    except ODTRError as error:
        raise ODTRError(f"{title}: {error}") from error


def add_unless_alike(notes: Notes, message: str, private: str = "") -> None:
    """Every training set gives much the same warnings, with other counts. The first one stays."""
    if _without_counts(message) not in map(_without_counts, notes):
        notes.add(message, private)


def _without_counts(message: str) -> tuple[str, str]:
    title, _, text = message.partition(": ")
    return title, _without_numbers(text)


def _without_numbers(text: str) -> str:
    return re.sub(r'(?<!\S)\d[\d,.e-]*|s\b(?!")', "", text)


class NotesAbout(Notes):
    """Passes the single-stage engine's warnings on to `notes`, under a title."""

    def __init__(self, title: str, notes: Notes) -> None:
        super().__init__()
        self.title, self.notes = title, notes

    def add(self, message: str, private: str = "") -> None:
        if message not in self:
            self.append(message)
            add_unless_alike(self.notes, f"{self.title}: {message}", private)


class NotesUnlessAlike(Notes):
    """Passes a further split's warnings on to `notes`, unless they only repeat what is there."""

    def __init__(self, notes: Notes) -> None:
        super().__init__()
        self.notes = notes

    def add(self, message: str, private: str = "") -> None:
        if _without_numbers(message) not in map(_without_numbers, self.notes):
            self.notes.add(message, private)


class SilentNotes(Notes):
    """Keeps warnings without raising them, as a job on a worker must."""

    def add(self, message: str, private: str = "") -> None:
        if message not in self:
            self.append(message)

"""What becomes of a finding: it is refused if it is clear, unless `accept` overrules it."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from odtr_core.data.labels import as_list
from odtr_core.errors import Finding, Notes, ODTRError, counted, suggestion

CHECKS = (
    "after_treatment",
    "allocation",
    "categorical",
    "censored_time",
    "cost",
    "dropped_out",
    "good_event",
    "id",
    "missing_code",
    "overlap",
    "propensity",
    "repeated_rows",
    "status",
    "third_label",
    "wild_value",
)
# A column's name may hold a comma too.
_BETWEEN = re.compile(rf",\s*(?=(?:{'|'.join(CHECKS)}):)")
_refusing = ContextVar("refusing", default=True)


@contextmanager
def without_refusals() -> Iterator[None]:
    """Every finding is a warning: for samples that odtr drew, or rows of a study that passed."""
    token = _refusing.set(False)
    try:
        yield
    finally:
        _refusing.reset(token)


def read_accept(accept: Any) -> list[str]:
    """The setting as a list of "check:column"."""
    given = [] if accept is None else as_list(accept)
    if isinstance(accept, Iterator) or not all(isinstance(words, str) for words in given):
        raise ODTRError(f'accept must be a list such as ["status:alive"], not {accept!r:.80}.')
    accepted = [words for text in given for words in _BETWEEN.split(text)]
    for words in accepted:
        check, _, column = words.partition(":")
        if check not in CHECKS:
            raise ODTRError(
                f'accept has "{words}", but there is no check "{check}". '
                + suggestion(check, CHECKS)
            )
        if not column:
            raise ODTRError(
                f'accept has "{words}", but overrules a check for one column only. Write '
                f'"{check}:COLUMN", as the refusal does.'
            )
    return accepted


def check_accepted_columns(accept: Any, columns: Collection[str], notes: Notes) -> None:
    found = {finding.words for finding in notes.findings}
    for words in read_accept(accept):
        column = words.partition(":")[2]
        if words not in found and column not in columns:
            raise ODTRError(
                f'accept has "{words}", but there is no column "{column}". '
                + suggestion(column, columns)
            )


def standing(findings: Iterable[Finding], accept: Any) -> list[Finding]:
    """The clear findings that are not overruled, one for each check and column."""
    accepted, first = read_accept(accept), dict[str, Finding]()
    for finding in findings:
        if finding.is_clear and finding.words not in accepted:
            first.setdefault(finding.words, finding)
    return list(first.values())


@contextmanager
def checking(accept: Any, notes: Notes) -> Iterator[None]:
    """Gather `notes.findings`, and then refuse all the clear ones in one error."""
    accepted = read_accept(accept)
    try:
        yield
    except ODTRError as error:
        # A slip is often the cause, as a misread status is of a horizon past the follow-up.
        if refusal := _refusal(notes, accepted):
            raise ODTRError(f"{refusal}\n\nAs the data are read now: {error}") from error
        raise
    if refusal := _refusal(notes, accepted):
        raise ODTRError(refusal)
    said = set()
    for finding in notes.findings:
        if finding.words in accepted:
            notes.accepted = list(dict.fromkeys([*notes.accepted, finding.words]))
        # Several stages may see one slip in a column, but each arm has its own lack of overlap.
        elif finding.words not in said or finding.check == "overlap":
            said.add(finding.words)
            notes.add_about_question(finding.message, finding.private)
    notes.findings.clear()


def _refusal(notes: Notes, accepted: list[str]) -> str:
    refused = standing(notes.findings, accepted) if _refusing.get() else []
    paragraphs = [
        f"{finding.message} {finding.private}".rstrip()
        + "\nIf you have looked, and the data and the settings are right as they are, give "
        f"accept={json.dumps([finding.words], ensure_ascii=False)} or --accept "
        + _for_a_shell(finding.words)
        for finding in refused
    ]
    if len(refused) > 1:
        paragraphs.insert(0, f"The checks of the question found {counted(len(refused), 'slip')}.")
    return "\n\n".join(paragraphs)


def _for_a_shell(words: str) -> str:
    return words if re.fullmatch(r"[\w.:-]+", words) else f'"{words}"'

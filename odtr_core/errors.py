"""What odtr raises and warns with, and the wording that its messages share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple


class ODTRError(ValueError):
    """Something that the user can mend. The message names the cause and the remedy."""


class ODTRWarning(UserWarning):
    """Something that the user should know. It is also kept in the results.

    Results are meant to be shared, so they keep the `message` alone. What is `private`, such as
    an id or one person's value, is only shown.
    """

    def __init__(self, message: str = "", private: str = "") -> None:
        super().__init__(f"{message} {private}" if private else message)
        self.message = message


def warn(message: str, private: str = "") -> None:
    """Attributed to the caller's own line. Python shows a warning once for each line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("odtr_core.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(ODTRWarning(message, private), stacklevel=level)


class Finding(NamedTuple):
    """What a check of the question saw in one column, with the remedy.

    A clear one is refused unless `accept` has its `words`. Any other is a warning.
    """

    check: str
    column: str
    message: str
    is_clear: bool = False
    private: str = ""

    @property
    def words(self) -> str:
        return f"{self.check}:{self.column}"


class Notes(list[str]):
    """The warnings of one run: each is raised once, and kept for the results.

    `about_question` are those among them that doubt the question itself, and are shown first.
    `findings` wait here until all checks have run, and `accepted` names those that were overruled.
    """

    def __init__(self, messages: Iterable[str] = ()) -> None:
        super().__init__(messages)
        self.about_question: list[str] = []
        self.findings: list[Finding] = []
        self.accepted: list[str] = []

    def add(self, message: str, private: str = "") -> None:
        if message not in self:
            self.append(message)
            warn(message, private)

    def add_about_question(self, message: str, private: str = "") -> None:
        if message not in self:
            self.about_question.append(message)
        self.add(message, private)


def quoted(values: Iterable[Any], most: int = 8) -> str:
    """'"a", "b" and "c"', cut short after `most` values."""
    words = [f'"{value}"' for value in values]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def backslash_hint(path: object) -> str:
    """A sentence for a path in which a backslash was read as an escape; else nothing."""
    for letter, character in zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True):
        if character in str(path):
            return (
                f"The \\{letter} in the path was read as one special character. Write / for each "
                "backslash, or in a config put the path in single quotes."
            )
    return ""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def suggestion(word: Any, choices: Iterable[Any]) -> str:
    """A sentence that gives the nearest choice, or else lists the choices."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    return f"The choices are {quoted(by_folded.values(), 30)}." if by_folded else "There are none."

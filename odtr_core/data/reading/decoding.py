"""Which encoding a file's text is in."""

import codecs
import re
from collections.abc import Callable, Iterable
from functools import cached_property

from odtr_core.data.reading.code_pages import possible_pages
from odtr_core.data.reading.options import option
from odtr_core.errors import ODTRError, warn

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FOREIGN_WORD = re.compile(rb"[A-Za-z\x80-\xff]{0,20}[\x80-\xff][@-~\x80-\xff]{0,400}")
_SAMPLE = 1 << 20


def find_encoding(data: bytes, name: str, remedy: str, given: str | None = None) -> str:
    """An encoding that decodes all of `data`. `remedy` is the sentence that ends any message."""
    encoding, fault = best_encoding(data, name, remedy, given)
    if fault:
        raise ODTRError(fault)
    return encoding


def best_encoding(
    data: bytes, name: str, remedy: str, given: str | None = None
) -> tuple[str, str | None]:
    """An encoding, and what to tell anyone who needs the parts of `data` that it cannot decode."""
    declared = given or _marked(data)
    encoding = checked_encoding(declared or "utf-8")
    family = codecs.lookup(encoding).name
    if family in ("utf-16", "utf-32") and _marked(data) != family:
        raise ODTRError(
            f'"{name}" does not start with the mark of its byte order that {family} needs. If it '
            f"is in that encoding, name {family}-le or {family}-be. {remedy}"
        )
    try:
        data.decode(encoding)
    except UnicodeDecodeError as error:
        if not (declared or _holds_utf8(data)):
            page, clear, message = _code_page(data, name, remedy)
            if not clear:
                return "ascii", message
            warn(message)
            return page, None
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        fault = (
            f'Line {line} of "{name}" has a character that is not in its encoding, '
            f"{encoding}. Retype that character. {remedy}"
        )
        if family.startswith(("utf-16", "utf-32", "utf-7", "iso2022", "hz")):
            raise ODTRError(fault) from None  # In these, one bad byte spoils what follows.
        return encoding, fault
    return encoding, None


def checked_encoding(encoding: str) -> str:
    try:
        b"\xff".decode(encoding, "replace")  # Codecs that are not for files refuse this.
    except (LookupError, ValueError):
        raise ODTRError(
            f'"{encoding}" is not a text encoding. Usual ones are utf-8, utf-16 and cp1252.'
        ) from None
    return encoding


class Decoder:
    """For a file that holds each text by itself, so that only those in use can be at fault.

    `texts` gives all of them, and is called only if the code page has to be worked out.
    """

    def __init__(
        self, name: str, encoding: str | None, texts: Callable[[], Iterable[bytes]]
    ) -> None:
        self._name, self._encoding, self._texts = name, encoding, texts
        self._remedy = f"Set {option('encoding')} to the one that the file was written in."
        self._has_warned = False

    @cached_property
    def _guess(self) -> tuple[str, bool, str]:
        foreign = b" ".join(text for text in self._texts() if not _decodes(text, "utf-8"))
        if _holds_utf8(foreign):
            return "utf-8", False, f'"{self._name}" has broken UTF-8 text. {self._remedy}'
        return _code_page(foreign, self._name, self._remedy)

    def decode(self, text: bytes) -> str:
        """The best reading. It never fails, so `check` must come before it is relied on."""
        encoding = self._encoding or ("utf-8" if _decodes(text, "utf-8") else self._guess[0])
        return text.decode(encoding, "replace")

    def check(self, column: str, texts: Iterable[bytes]) -> None:
        if all(_decodes(text, self._encoding or "utf-8") for text in texts):
            return
        if self._encoding:
            raise ODTRError(
                f'Column "{column}" of "{self._name}" has a character that is not in its '
                f"encoding, {self._encoding}. {self._remedy}"
            )
        _, clear, message = self._guess
        if not clear:
            raise ODTRError(f'Column "{column}" cannot be read: {message}')
        if not self._has_warned:
            self._has_warned = True
            warn(message)


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that pads each Latin letter.
    even, odd = data[0:400:2], data[1:400:2]
    for padding, letters, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if padding.count(0) > len(padding) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _foreign_words(data: bytes) -> list[bytes]:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 20, 0) if first else 0
    return list(dict.fromkeys(_FOREIGN_WORD.findall(data, start, start + _SAMPLE)))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _holds_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with stray bytes, which any code page would garble."""
    words = _foreign_words(data)
    return sum(_decodes(word, "utf-8") for word in words) >= len(words) / 3


def _code_page(data: bytes, name: str, remedy: str) -> tuple[str, bool, str]:
    """The likeliest page, whether it is clearly right, and the warning or else the error."""
    words = _foreign_words(data)
    pages, clear = possible_pages(words)
    # The word to show is the one that the pages read most differently.
    word = max(words[:200], key=lambda word: len({word.decode(page, "replace") for page in pages}))
    readings = [f'"{word.decode(page, "replace")}"' for page in pages]
    if clear and _decodes(data, pages[0]):
        check = f"Check that {readings[0]} is spelled right."
        return (
            pages[0],
            True,
            f'"{name}" is not UTF-8, and was read as {pages[0]}. {check} {remedy}',
        )
    choices = ", ".join(f"{text} in {page}" for text, page in zip(readings, pages, strict=True))
    example = f" One word is {choices}." if pages else ""
    message = f'"{name}" is not UTF-8 text, and its encoding is unclear.{example} {remedy}'
    return "ascii", False, message

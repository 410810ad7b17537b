"""Which encoding a text file is in."""

import codecs
import re

from odtr_core.errors import ODTRError, warn

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z\x80-\xff]{0,20}[\x80-\xff][@-z\x80-\xff]{0,40}")
_SAMPLE = 1 << 20


def find_encoding(data: bytes, name: str, remedy: str, given: str | None = None) -> str:
    """An encoding that decodes all of `data`. `remedy` is the sentence that ends any message."""
    declared = given or _marked(data)
    encoding = declared or "utf-8"
    try:
        b"\xff".decode(encoding, "replace")  # Codecs that are not for files refuse this.
        data.decode(encoding)
    except UnicodeDecodeError as error:
        if declared or _holds_utf8(data):
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ODTRError(
                f'Line {line} of "{name}" has a character that is not in its encoding, '
                f"{encoding}. Retype that character. {remedy}"
            ) from None
        return _code_page(data, name, remedy)
    except (LookupError, ValueError):
        raise ODTRError(
            f'"{encoding}" is not a text encoding. Usual ones are utf-8, utf-16 and cp1252.'
        ) from None
    family = codecs.lookup(encoding).name
    if family in ("utf-16", "utf-32") and _marked(data) != family:
        raise ODTRError(
            f'"{name}" does not start with the mark of its byte order that {family} needs. If it '
            f"is in that encoding, name {family}-le or {family}-be. {remedy}"
        )
    return encoding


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


def _code_page(data: bytes, name: str, remedy: str) -> str:
    words = _foreign_words(data)
    # Western text has accents among plain letters; other scripts come in runs.
    runs = sum(bool(re.search(rb"[\x80-\xff]{3}", word)) for word in words)
    if runs <= len(words) / 4 and _decodes(data, "cp1252"):
        encoding = "cp1252"
    else:
        from charset_normalizer import from_bytes

        matches = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)
        encoding = next((m.encoding for m in matches if _decodes(data, m.encoding)), "")
        if not encoding:
            raise ODTRError(f'"{name}" is not UTF-8 text, and its encoding is unclear. {remedy}')
    warn(
        f'"{name}" is not UTF-8, and was read as {encoding}. '
        f'Check that "{words[0].decode(encoding, "replace")}" is spelled right. {remedy}'
    )
    return encoding

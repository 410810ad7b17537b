"""What the text of one cell looks like."""

import re
import unicodedata

BLANKS = frozenset(["", "."])
MISSING_WORDS = frozenset(["na", "n/a", "#n/a", "<na>", "nan", "null", "#null!"])
TRUTH = {"true": 1.0, "false": 0.0}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
DURATION = re.compile(r"-?\d+:\d\d:\d\d(?:\.\d+)?")
DATE = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d|\d{4})|(?:19|20)\d\d-(?:0\d|1[012])"
    rf"|\d\d?[-/ ]?{_MONTH}[-/ ]?\d{{2,4}}|{_MONTH}[- ](?:\d\d?,? )?\d{{2,4}})"
    rf"(?:[ T:]{_CLOCK}(?: ?Z| ?UTC|[-+]\d\d:?\d\d)?)?|{DURATION.pattern}",
    re.IGNORECASE,
)
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
QUANTITY = re.compile(
    r"-?[$€£¥<>≤≥] ?-?\d[\d.,]*|\(\d[\d.,]*\)|-?\d[\d.,]*(?:-| ?[%$€£°]C?| ?[^\W\d]+(?:/\w+)?)"
)
# Leading zeros, or more digits than a float keeps.
CODE = re.compile(r"0\d+|\d{16,}")

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]|\x1b\\[[0-9;]*m")


def tidy(word: str) -> str:
    """Without padding or invisible marks, and with accents composed."""
    if word.isascii() and "\x1b" not in word:
        return word.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", word)).strip()


def folded(word: str) -> str:
    """What is the same in every spelling of a name or a label."""
    if word.isascii() and word.isalnum():
        return word.lower()
    return " ".join(unicodedata.normalize("NFKC", tidy(word)).casefold().split())


def is_missing(word: str) -> bool:
    return len(word) < 7 and (word in BLANKS or word.lower() in MISSING_WORDS)


def spelled(value: object) -> str:
    """A stored value as a text file would have it."""
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)

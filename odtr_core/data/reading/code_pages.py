"""Which code page some text is in, told from how words are spelled.

Any bytes decode in most code pages, and a table has too few distinct words for statistics of
running text. So a page is chosen only if it alone gives words that a language could have.
"""
# ruff: noqa: RUF001

import re
from collections.abc import Sequence

import attrs

WESTERN = "cp1252"

# What other pages' letters become in cp1252, and Western text never has: a symbol inside a word,
# a run of accents, or a word of nothing else.
_LETTER = "A-Za-zÀ-ÖØ-öø-ÿ"
_GARBLED = re.compile(
    rf"[{_LETTER}][¡-¬¯±³¶¸-º¼-¿‚„‹›ƒ†‡ˆ‰˜™©®÷]+[{_LETTER}]|[£¥¦¯¼¾ƒˆ˜][{_LETTER}]"
    r"|[a-z]{2}[¹¿¾¼¶±]|[a-z][a-ln-z]³|[À-ÿ]{3}|^[^A-Za-z]*[À-ÿ][^A-Za-z]*[À-ÿ][^A-Za-z]*$"
    r"|^[À-ÖØ-öø-ÿ][¡-¿]$|[a-z][À-ÖØ-ÞŠŽŸŒ]|ýõ|\ufffd"
)
# Western letters in places where they are rare, and where other pages' letters are common.
_DOUBTFUL = re.compile(
    r"ñ(?![aeiouáéíóú])|[aeo]è|è[aeiouyáí]|^è\w|[ìù]\w|[aeo][ìò]|ø[aeiouáí]|[aeiouœ]æ|[ikzj]ê"
    r"|œ(?![uidnst])|^œ[nt]|õ(?!e)|(?<![osdmrlq])û|û$|ã(?![oes]|$)|[ðþýÿ]|ç[b-df-hj-np-tvz]"
    r"|à.*[šž]|[šž].*[àâèêëîûøæ]|[àâèêëîûøæ].*[šž]|[jkz]â|î[gjbdkzc]|^[^a-zàéèåøµ\W]$",
)
_ICELANDIC = re.compile(r"[áéíóú].*ð|ð.*[áéíóú]|^þ.*[áéíóúæ]|[aeiouö]ður$|fjörð")
_NORDIC = re.compile(r"[A-Za-zäöÄÖ]+|[A-ZÅÆØ]+|[a-zåø]+")


@attrs.frozen
class _Script:
    """The pages that hold a script, the shape of its text, and its commonest letters."""

    pages: tuple[str, ...]
    text: str
    common: str = ""


def _latin(*alphabets: str) -> str:
    """Text in any one of these alphabets."""
    return "|".join(f"[ A-Za-z{each}{each.upper()}]+" for each in alphabets)


def _words(shape: str) -> str:
    return f"(?>(?:{shape}) )+"


_SCRIPTS = [
    _Script(
        ("cp1250", "iso8859-2"),
        _latin("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüß"),
    ),
    _Script(("cp1254",), _latin("çğıöşüâîûİ")),
    _Script(("cp1257",), _latin("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž")),
    _Script(("cp1251", "koi8-r", "cp866"), _words("[Ѐ-ЯҐ]?[а-џґ]*|[Ѐ-ЯҐ]+"), "оеаинтсрвлк"),
    _Script(("cp1253",), _words("[Ά-Ϋ]?[ά-ρσ-ώΐ]*ς?|[Ά-Ϋ]+"), "αάοόιίεέτνηήσςρκ"),
    _Script(("cp1255",), _words("[א-יכלמנסעפצ-ת]*[ךםןףץ]?"), "יוהלארתבמש"),
    _Script(("cp1256",), _words("[ء-ْپچژکگ]+"), "اليمونربتةد"),
    _Script(("cp874",), _words("[ก-ฮเ-ไ][ก-๎]*"), "านรอกเงมยลวดทสตะั่้ีิ"),
    _Script(("cp932",), _words("[A-Za-z々ぁ-ー一-鿿Ａ-ｚ]+")),
    _Script(("cp949",), _words("[A-Za-z가-힣]+")),
    _Script(("gb18030", "cp950"), _words("[A-Za-z一-鿿]+")),
]
# These pages decode nearly any bytes, into rare characters. Usual text keeps to an older subset.
_USUAL = {"cp932": "shift_jis", "cp949": "euc_kr", "gb18030": "gb2312", "cp950": "big5"}
_PUNCTUATION = re.compile(r"[ -@\[-`{-~\xa0«»°µ²·´×–—‘’“”„…€№、。・（），：]+")


def possible_pages(words: Sequence[bytes]) -> tuple[list[str], bool]:
    """The pages that `words` could be in, likeliest first, and whether the first is clearly it."""
    western = [word.decode(WESTERN, "replace") for word in words]
    garbled = sum(map(_is_garbled, western))
    doubtful = sum(_is_garbled(word) or _is_doubtful(word) for word in western)
    if not doubtful:
        return [WESTERN], True
    shares: dict[str, float | None] = {}
    readings = set()
    for script in _SCRIPTS:
        for page in script.pages:
            text = _reading(words, page, script)
            if text and text not in readings:
                readings.add(text)
                shares[page] = _common_share(text, script)
    pages = sorted(shares, key=lambda page: -(shares[page] or 0.5))
    if garbled <= len(words) / 10:
        # Any long Western text has a few odd words, such as foreign names.
        return [WESTERN, *pages], doubtful <= (
            len(words) / 50 if pages else max(2, len(words) / 10)
        )
    return pages, _stands_out([shares[page] for page in pages], sum(map(len, words)))


def _is_garbled(word: str) -> bool:
    return bool(_GARBLED.search(word)) and not _NORDIC.fullmatch(word)


def _is_doubtful(word: str) -> bool:
    return bool(_DOUBTFUL.search(word.lower())) and not _ICELANDIC.search(word.lower())


def _reading(words: Sequence[bytes], page: str, script: _Script) -> str | None:
    """The words in `page`, if all have the shape of the script's words."""
    try:
        text = b" ".join(words).decode(_USUAL.get(page, page))
    except UnicodeDecodeError:
        return None
    parts = [part for part in _PUNCTUATION.split(text) if not part.isascii()]
    return text if parts and re.fullmatch(script.text, " ".join(parts) + " ") else None


def _common_share(text: str, script: _Script) -> float | None:
    letters = [letter for letter in text.lower() if not letter.isascii()]
    return sum(each in script.common for each in letters) / len(letters) if script.common else None


def _stands_out(shares: list[float | None], size: int) -> bool:
    """A language's commonest letters make up about 70% of its text, and half or less of others'."""
    if not shares or shares[0] is None:
        return len(shares) == 1
    rival = max((0.5 if share is None else share for share in shares[1:]), default=0)
    return size >= 30 and shares[0] >= max(0.6, rival + 0.15)

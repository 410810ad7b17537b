"""The words in a column's name or label."""

import re
import unicodedata
from typing import Any

_BETWEEN_WORDS = re.compile(
    r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])|(?<=[A-Z])(?=[A-Z][a-z]{2})"
)

# Places and organisations that hold many people.
PLACES = (
    "site|cent(er|re|ro)|zentrum|ward|hospital|hosp|hopital|clinic|clinica|klinik|practice|"
    "facility|institution|inst|village|region|district|county|country|province|city|town|"
    "provider|physician|doctor|surgeon|therapist|investigator|teacher|classroom|household|"
    "cluster|store|branch"
)
# What a design may allocate within, each in a ratio of its own.
STRATA = f"{PLACES}|school|study|trial|strat(um|a)?|cohort"
NUMBER = "id|identifier|no|nr|num|number|code|key"
# Labels that say that what happened is not known.
NOT_KNOWN = re.compile(
    r"\b(lost|loss to|ltfu?|lfu|withdr\w+|dropped|drop ?out|unknown|unk|missing|censor\w*|moved|"
    r"discontinued|defaulted|absconded|"
    r"transferred|refused|declined|pending|unclear|undetermined|indeterminate|(do not|don t) know|"
    r"no (data|answer|record|follow ?up)|(not|non|un) ?(known|done|recorded|assess\w+|evalua\w+|"
    r"available|applicable|reported|randomi[sz]ed|assigned)|screen failure)\b|^(n ?[akde]|dk)$"
)


def words(name: Any) -> list[str]:
    """ "Décès30d" and "deces_30_d" are both ["deces", "30", "d"]."""
    letters = unicodedata.normalize("NFKD", "" if name is None else str(name))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return [word.casefold() for word in _BETWEEN_WORDS.split(bare) if word]


def phrase(name: Any) -> str:
    """The words without the numbers, joined by spaces, for a regular expression to read."""
    return " ".join(word for word in words(name) if not word.isdecimal())

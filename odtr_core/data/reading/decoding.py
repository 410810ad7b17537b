"""Text is decoded once: as `encoding` says, or as the file declares, or else as UTF-8.

Nothing is guessed, as the same bytes are other letters in each code page. Bytes that do not decode
are marked, and refused where they are used, so that a stray one in a note stops nothing else.
"""

import codecs
from typing import Any, cast

from odtr_core.data.reading.options import option
from odtr_core.errors import ODTRError

UNDECODED = "\uffff"  # Unicode keeps it free for such use.
MARKING = "odtr.mark"  # What to pass as `errors` when decoding.
codecs.register_error(MARKING, lambda error: (UNDECODED, cast(Any, error).end))


def undecodable(place: str, file: str) -> ODTRError:
    return ODTRError(
        f'{place} of "{file}" has a character that is not in its encoding, which is UTF-8 unless '
        f"you or the file name another. Set {option('encoding')} to the one that it was written "
        "in: usually cp1252 in Western Europe and the Americas, cp1250 in Central Europe, cp1251 "
        'for Cyrillic, or utf-16 for "Unicode text". Or save it as UTF-8: in Excel, "CSV UTF-8".'
    )

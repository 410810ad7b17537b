"""rdata's parser, made quick for columns of text. Importing this module needs rdata."""

import re
import warnings
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

# R wraps a list as it does any other vector, but rdata does not know the name.
_ALTREP = {b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"], **DEFAULT_ALTREP_MAP}
_STRING = bytes([RObjectType.CHAR.value])


class _Parser(ParserXDR):
    """Builds each distinct string once. Otherwise every cell of text costs 20 microseconds."""

    def __init__(self, data: memoryview) -> None:
        super().__init__(data, expand_altrep=True, altrep_constructor_dict=_ALTREP)
        self._strings: dict[bytes, RObject] = {}

    def parse_R_object(self, *lists: Any, info_int: int | None = None) -> RObject:
        start = self.file.tell()
        stored = self.file.read(8)  # Flags that end with the type, then a string's length.
        is_string = info_int is None and stored[3:4] == _STRING
        if is_string:
            stored += self.file.read(max(int.from_bytes(stored[4:], signed=True), 0))
            if (known := self._strings.get(stored)) is not None:
                return known
        self.file.seek(start)
        parsed = super().parse_R_object(*lists, info_int=info_int)  # type: ignore[misc]
        if is_string:
            self._strings[stored] = parsed
        return parsed


def parse(data: bytes) -> RData:
    """The objects of an unpacked R file, as they are stored. No R code is run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of extensions, and of parts that no table has.
        if start := re.match(rb"(RDX[23]\n)?X\n", data):
            parser = _Parser(memoryview(data)[start.end() :])
            return parser.parse_all()
        return parse_data(data, altrep_constructor_dict=_ALTREP)

"""Where each record of a text file stands, and how many fields it has.

pandas tells neither. It fills a short line with gaps, so that a lost field moves the values after
it into the wrong columns unseen. The csv module would tell both, but takes 0.6 s for 100 MB, twice
as long as pandas takes to read them. So it serves only where the quoting is not the standard one.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from odtr_core.arrays import Indices, Mask
from odtr_core.data.reading.options import option
from odtr_core.errors import ODTRError, warn

_QUOTE, _NEWLINE = b'"\n'
_BLOCK = 1 << 18  # It stays in the processor's cache.


def split(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    """A csv reader that allows padding around quoted fields."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    else:
        padded = re.compile(f'" +(?={re.escape(separator)}|$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


class Records:
    """`data` is UTF-8, and each of its lines ends with a line feed."""

    def __init__(self, data: bytes, name: str, separator: str) -> None:
        self._name, self._data = name, data
        self.separator = self._given_separator = separator
        if separator == " " or not separator.isascii() or not self._locate():
            self._data, self.separator = self._standardized(), ","
            self._locate()

    def cells(self, record: int) -> list[str]:
        text = self._data[self._starts[record] : self._ends[record]].decode()
        return next(csv.reader([text], delimiter=self.separator))

    def stream(self, records: Indices) -> io.BytesIO:
        """It stands at the first of these records, and the others follow without a break."""
        breaks = np.flatnonzero(np.diff(records) > 1)
        if not len(breaks):
            stream = io.BytesIO(self._data)  # This makes no copy.
            stream.seek(self._starts[records[0]])
            return stream
        firsts, lasts = records[np.r_[0, breaks + 1]], records[np.r_[breaks, -1]]
        runs = map(slice, self._starts[firsts], self._ends[lasts] + 1)
        return io.BytesIO(b"".join(map(memoryview(self._data).__getitem__, runs)))

    def blank(self) -> Mask:
        """Records of nothing but separators and padding, and the fences of Markdown."""
        # In a table of one column, "" is a missing value. Ctrl-Z ends files from DOS.
        quote = '"' if self.widths.max() > 1 else ""
        filler = f" \xa0\t\n\x1a{self.separator}{quote}"
        could_start = np.isin(np.arange(256), list(f"{filler}`".encode()))
        codes = np.frombuffer(self._data, np.uint8)
        blank = could_start[codes[self._starts]]
        blank[blank] = could_start[codes[np.minimum(self._starts + 1, self._ends)[blank]]]
        texts = map(self._data.__getitem__, map(slice, self._starts[blank], self._ends[blank]))
        blank[blank] = [t.startswith(b"```") or not t.decode().strip(filler) for t in texts]
        return np.asarray(blank)

    def has_leading_zeros(self) -> bool:
        """Whether any field may start with a zero and another digit."""
        for _, codes in self._blocks():
            is_edge = (codes <= _QUOTE) | (codes == ord(self.separator))
            starts_with_zero = np.r_[True, is_edge[:-2]] & (codes[:-1] == ord("0"))
            if (starts_with_zero & (codes[1:] >= ord("0")) & (codes[1:] <= ord("9"))).any():
                return True
        return False

    def _blocks(self) -> Iterator[tuple[int, Any]]:
        """Whole lines, as bytes in an array, with the place where they start."""
        codes, start = np.frombuffer(self._data, np.uint8), 0
        while start < len(codes):
            end = self._data.find(b"\n", start + _BLOCK) + 1 or len(codes)
            yield start, codes[start:end]
            start = end

    def _locate(self) -> bool:
        """False if a quotation mark stands elsewhere than around a field, or doubled within one."""
        found, is_open, lines, separators = [], False, 0, 0
        for start, codes in self._blocks():
            is_quote, is_end = codes == _QUOTE, codes == _NEWLINE
            is_separator, quoted = codes == ord(self.separator), is_quote
            if is_open or is_quote.any():
                quoted = np.logical_xor.accumulate(is_quote) ^ is_open
                is_text = ~(quoted | is_quote | is_end | is_separator)
                if (is_text[:-1] & is_quote[1:] | is_quote[:-1] & is_text[1:]).any():
                    return False
                is_separator, is_open = is_separator & ~quoted, quoted[-1]
            ends, places = np.flatnonzero(is_end), np.flatnonzero(is_separator)
            last = np.flatnonzero(~quoted[ends])  # The lines that end a record.
            counts = np.searchsorted(places, ends[last])
            found.append([start + ends[last], lines + last + 1, separators + counts])
            lines, separators = lines + len(ends), separators + len(places)
        if is_open:
            return False
        self._ends, last_lines, totals = map(np.concatenate, zip(*found, strict=True))
        self._starts = np.r_[0, self._ends[:-1] + 1]
        self.lines: Indices = np.r_[1, last_lines[:-1] + 1]
        self.widths: Indices = np.diff(totals, prepend=0) + 1
        for at in np.flatnonzero(last_lines > self.lines).tolist():
            self._warn_if_rows_are_swallowed(at, last_lines[at])
        return True

    def _warn_if_rows_are_swallowed(self, record: int, last_line: int) -> None:
        inner = "".join(self.cells(record)).count(self._given_separator)
        if inner >= (last_line - self.lines[record]) * (self.widths[record] - 1) > 1:
            warn(
                f'Several lines of "{self._name}" are one row, since a quotation mark opens in the '
                "first and closes in the last. If they are separate rows, remove those marks.",
                private=f"Lines {self.lines[record]} to {last_line} are one row.",
            )

    def _standardized(self) -> bytes:
        """The same records on the same lines, with commas and standard quoting."""
        reader = split(io.StringIO(self._data.decode()), self.separator, strict=True)
        text, line = io.StringIO(), 1
        writer = csv.writer(text, lineterminator="\n")
        try:
            for cells in reader:
                writer.writerow(cells)
                line = reader.line_num + 1
        except csv.Error as error:
            raise ODTRError(
                f'Line {line} of "{self._name}" cannot be split into fields ({error}). Look for a '
                f"quotation mark that is not closed or not doubled, or set {option('separator')}."
            ) from None
        return text.getvalue().encode()

"""Stata, SPSS and SAS files, through pyreadstat."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.data.reading.dates import scale_of
from odtr_core.data.reading.decoding import Decoder, checked_encoding
from odtr_core.data.reading.limits import check_shape
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.source import MissingCodes, Source
from odtr_core.data.reading.stored import library, stored_source
from odtr_core.data.reading.transport import one_table
from odtr_core.data.reading.words import tidy

_READERS = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}
# One character for each byte, which leaves the decoding to Python, column by column.
_BYTES = "ISO-8859-1"


def read_statistical(path: Path, kind: str, options: FileOptions) -> Source:
    file = _File(path, kind, options)
    about, names = file.about, file.about.column_names
    texts = [about.readstat_variable_types[name] == "string" for name in names]
    formats = [about.original_variable_types.get(name) for name in names]
    scales = [scale_of(kind.removesuffix(" transport"), each) for each in formats]
    labels = {at: file.value_labels(name) for at, name in enumerate(names)}
    return stored_source(
        path.name,
        kind,
        options,
        [file.text(name) for name in names],
        file.rows,
        lambda position: file.cells(names[position]),
        value_labels={at: each for at, each in labels.items() if each},
        variable_labels={
            at: tidy(file.text(label)) for at, label in enumerate(about.column_labels) if label
        },
        text_columns=frozenset(at for at, is_text in enumerate(texts) if is_text),
        dates={at: scale for at, scale in enumerate(scales) if scale and not texts[at]},
        missing_codes={at: file.missing_codes(name, labels[at]) for at, name in enumerate(names)},
    )


class _File:
    """Where pyreadstat cannot decode a file, or would have to guess, its text is read as bytes."""

    def __init__(self, path: Path, kind: str, options: FileOptions) -> None:
        self._readstat = library("pyreadstat", "pyreadstat", kind)
        self._path, self._kind = path, kind
        self._member = b""
        if kind == "SAS transport":
            self._member = one_table(path.read_bytes(), path.name, options.sheet)
        self._encoding: str | None = _BYTES
        self.about = self._describe()
        check_shape(path.name, self.about.number_rows or 0, self.about.number_columns)
        given = options.encoding and checked_encoding(options.encoding)
        declared = None if given else self._declared_encoding()
        self._frame = self._decoded_whole() if declared else None
        if self._frame is None:
            self._encoding = _BYTES
            with suppress(UnicodeDecodeError):  # A long Stata text escapes the encoding.
                self._frame = self._read()[0]
        self._labels = self._catalog() or self.about.variable_value_labels
        # A file that says it is UTF-8, and is not, was most often converted from a code page.
        known = given or (declared if declared != "utf-8" else None)
        self._decoder = Decoder(path.name, known, self._all_texts)
        self.rows = self.about.number_rows if self._frame is None else len(self._frame)
        if self.rows < (self.about.number_rows or 0):
            raise ValueError(f"it has {self.rows:,} of its {self.about.number_rows:,} rows")

    def _read(self, **settings: Any) -> tuple[pd.DataFrame, Any]:
        read = getattr(self._readstat, f"read_{_READERS[self._kind]}")
        file = io.BytesIO(self._member) if self._member else str(self._path)
        return read(file, encoding=self._encoding, disable_datetime_conversion=True, **settings)

    def _describe(self) -> Any:
        # SPSS's missing values are listed only if asked for. In the rows they are then left as NaN.
        asked = {"user_missing": True} if self._kind == "SPSS" else {}
        return self._read(metadataonly=True, **asked)[1]

    def _declared_encoding(self) -> str | None:
        if self._kind == "Stata":
            with self._path.open("rb") as stream:
                return "utf-8" if re.search(rb"<release>(11[89]|12)", stream.read(40)) else None
        self._encoding = None
        with suppress(self._readstat.ReadstatError, UnicodeDecodeError, LookupError):
            return codecs.lookup(self._describe().file_encoding or "").name
        return None

    def _decoded_whole(self) -> pd.DataFrame | None:
        self._encoding = None
        with suppress(self._readstat.ReadstatError, UnicodeDecodeError):
            frame, self.about = self._read()[0], self._describe()
            return frame
        return None

    def _catalog(self) -> dict[str, Any] | None:
        """SAS keeps value labels in a file of their own."""
        beside = [self._path.with_suffix(".sas7bcat"), self._path.with_name("formats.sas7bcat")]
        if self._kind != "SAS" or not (catalog := next(filter(Path.is_file, beside), None)):
            return None
        formats = self._readstat.read_sas7bcat(str(catalog), encoding=self._encoding)[
            1
        ].value_labels
        used = self.about.variable_to_label.items()
        return {column: formats[name] for column, name in used if name in formats}

    def _bytes(self, text: str) -> bytes:
        if self._encoding and max(text, default="") <= "\xff":
            return text.encode("latin-1")
        return text.encode()

    def text(self, value: Any) -> Any:
        if not (self._encoding and isinstance(value, str)):
            return value
        return self._decoder.decode(self._bytes(value))

    def _texts(self, name: str, cells: pd.Series | None) -> Iterator[bytes]:
        is_text = cells is not None and self.about.readstat_variable_types[name] == "string"
        values = cells.dropna().unique() if cells is not None and is_text else []
        labels = self._labels.get(name, {})
        texts = [name, *labels, *labels.values(), *values]
        return (self._bytes(text) for text in texts if isinstance(text, str))

    def _all_texts(self) -> Iterator[bytes]:
        yield from map(self._bytes, filter(None, self.about.column_labels))
        for name in self.about.column_names:
            yield from self._texts(name, None if self._frame is None else self._frame[name])

    def value_labels(self, name: str) -> dict[Any, str]:
        labels = self._labels.get(name, {})
        return {self.text(code): self.text(label) for code, label in labels.items()}

    def missing_codes(self, name: str, labels: dict[Any, str]) -> MissingCodes:
        ranges = [(each["lo"], each["hi"]) for each in self.about.missing_ranges.get(name, [])]
        if self.about.readstat_variable_types[name] == "string":
            return MissingCodes(words=tuple(self.text(low) for low, _ in ranges))
        # Stata's and SAS's .a to .z are labelled under their letter.
        letters = [code for code in labels if isinstance(code, str)]
        words = [word for letter in letters for word in (f".{letter}", labels[letter])]
        return MissingCodes(tuple(words), tuple(ranges))

    def cells(self, name: str) -> pd.Series:
        cells = (self._read(usecols=[name])[0] if self._frame is None else self._frame)[name]
        if self._encoding:
            self._decoder.check(self.text(name), self._texts(name, cells))
        stored_as = self.about.readstat_variable_types[name]
        if stored_as == "string":
            return cells.map({word: self.text(word) for word in cells.dropna().unique()})
        # Whole numbers with a gap come as Python objects, which would lose the order of codes.
        return cells.astype(np.float32 if stored_as == "float" else float)

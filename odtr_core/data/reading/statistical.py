"""Stata, SPSS and SAS files, through pyreadstat."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.data.reading.dates import scale_of
from odtr_core.data.reading.decoding import MARKING, undecodable
from odtr_core.data.reading.limits import check_shape
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.source import MissingCodes, Source
from odtr_core.data.reading.stored import library, stored_source
from odtr_core.data.reading.transport import one_table
from odtr_core.data.reading.words import tidy

_READERS = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}
# One character for each byte. ReadStat knows only iconv's names of encodings, and not Python's.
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


def _format_name(display_format: str) -> str:
    """Without the width and decimals that a column may add: $SEX6. is the catalog's $SEX."""
    return re.sub(r"\d*\.?\d*$", "", display_format).upper()


class _File:
    def __init__(self, path: Path, kind: str, options: FileOptions) -> None:
        self._readstat = library("pyreadstat", "pyreadstat", kind)
        self._path, self._kind, self._given = path, kind, options.encoding
        self._member = b""
        if kind == "SAS transport":
            self._member = one_table(path.read_bytes(), path.name, options.sheet)
        # As bytes, any text can be read. So a fault here is damage, and a later one is of encoding.
        self._encoding: str | None = _BYTES
        self._describe()
        check_shape(path.name, self.about.number_rows or 0, self.about.number_columns)
        # ReadStat would take an old Stata file for Western European.
        self._encoding = _BYTES if self._given else "UTF-8" if kind == "Stata" else None
        with self._decoding("A name or a label"):
            self._describe()
        try:
            self._frame = self._read()[0]
            self.rows = len(self._frame)
        except (UnicodeError, self._readstat.ReadstatError):
            # Each column is then read when asked for, so that only those in use can be at fault.
            first = self._read(encoding=_BYTES, usecols=self.about.column_names[:1])[0]
            self._frame, self.rows = None, len(first)
        if self.rows < (self.about.number_rows or 0):
            raise ValueError(f"it has {self.rows:,} of its {self.about.number_rows:,} rows")

    @contextmanager
    def _decoding(self, place: str) -> Iterator[None]:
        try:
            yield
        except (UnicodeError, self._readstat.ReadstatError):
            raise undecodable(place, self._path.name) from None

    def _read(self, **settings: Any) -> tuple[pd.DataFrame, Any]:
        read = getattr(self._readstat, f"read_{_READERS[self._kind]}")
        file = io.BytesIO(self._member) if self._member else str(self._path)
        return read(
            file, disable_datetime_conversion=True, **{"encoding": self._encoding} | settings
        )

    def _describe(self) -> None:
        # SPSS's missing values are listed only if asked for. In the rows they are then left as NaN.
        asked = {"user_missing": True} if self._kind == "SPSS" else {}
        self.about = self._read(metadataonly=True, **asked)[1]
        self._labels = self._catalog() or self.about.variable_value_labels

    def _catalog(self) -> dict[str, Any] | None:
        """SAS keeps value labels in a file of their own."""
        beside = [self._path.with_suffix(".sas7bcat"), self._path.with_name("formats.sas7bcat")]
        if self._kind != "SAS" or not (catalog := next(filter(Path.is_file, beside), None)):
            return None
        _, about = self._readstat.read_sas7bcat(str(catalog), encoding=self._encoding)
        formats = {_format_name(name): labels for name, labels in about.value_labels.items()}
        used = self.about.variable_to_label.items()
        return {column: formats.get(_format_name(name), {}) for column, name in used}

    def text(self, value: Any) -> Any:
        if not (self._given and isinstance(value, str)):
            return value
        # pyreadstat has decoded Stata's long texts as UTF-8, whatever it was told.
        if max(value, default="") > "\xff":
            return value
        return value.encode("latin-1").decode(self._given, MARKING)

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
        with self._decoding(f'Column "{self.text(name)}"'):
            cells = (self._read(usecols=[name])[0] if self._frame is None else self._frame)[name]
        stored_as = self.about.readstat_variable_types[name]
        if stored_as == "string":
            return cells.map({word: self.text(word) for word in cells.dropna().unique()})
        # Whole numbers with a gap come as Python objects, which would lose the order of codes.
        return cells.astype(np.float32 if stored_as == "float" else float)

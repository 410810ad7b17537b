"""Parquet files. A column is unpacked only when it is needed, and is measured first.

The measuring holds the limit on size: a file of a few kilobytes can unpack to gigabytes of text.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from odtr_core.data.reading.dates import CLOCK
from odtr_core.data.reading.limits import check_bytes, check_shape
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.stored import library, stored_source
from odtr_core.errors import warn

_TEXT = ("string", "large_string", "string_view")
_FEW_ROWS = 16


def read_parquet(path: Path, options: FileOptions) -> Source:
    file = _File(path)
    schema, rows = file.schema, file.about.num_rows
    check_shape(path.name, rows, file.about.num_columns)
    counters, order = _pandas_index(schema, path.name, rows)
    fields = [schema.field(at) for at in order]

    def cells(position: int) -> pd.Series:
        if position < len(counters):
            return pd.Series(counters[position])
        return file.cells(order[position - len(counters)])

    placed = list(enumerate(fields, start=len(counters)))
    labels = _labels(schema)
    return stored_source(
        path.name,
        "Parquet",
        options,
        [str(each.name) for each in counters] + [field.name for field in fields],
        rows,
        cells,
        text_columns=frozenset(at for at, field in placed if str(field.type) in _TEXT),
        dates={at: CLOCK for at, field in placed if str(field.type).startswith("duration")},
        variable_labels={at: labels[field.name] for at, field in placed if field.name in labels},
    )


def _pandas_index(schema: Any, file: str, rows: int) -> tuple[list[pd.RangeIndex], list[int]]:
    """A named index that is stored only as a range, and the columns with any named index first."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    counters = [
        pd.RangeIndex(each["start"], each["stop"], each["step"], name=each["name"])
        for each in index
        if isinstance(each, dict) and each.get("name") and each["name"] not in schema.names
    ]
    # Arrow keeps pandas' note of the range when it filters, joins or splits a table.
    if counters and len(counters[0]) != rows:
        warn(
            f'"{file}" has lost its index "{counters.pop().name}", which pandas noted for another '
            "number of rows. To keep it, write the file after reset_index()."
        )
    names = schema.names
    kept = [at for at, name in enumerate(names) if not name.startswith("__index_level_")]
    return counters, sorted(kept, key=lambda at: names[at] not in index)


def _labels(schema: Any) -> dict[str, str]:
    """Those of the fields, or those that pandas saved from a table that `read_table` gave."""
    labels = {}
    with suppress(KeyError, TypeError, ValueError):
        labels = dict(json.loads(schema.metadata[b"PANDAS_ATTRS"])["labels"])
    for field in schema:
        if label := (field.metadata or {}).get(b"label"):
            labels[field.name] = label.decode(errors="replace")
    return {name: label for name, label in labels.items() if isinstance(label, str)}


class _File:
    def __init__(self, path: Path) -> None:
        self._arrow = library("pyarrow", "pyarrow", "Parquet")
        self._compute = library("pyarrow.compute", "pyarrow", "Parquet")
        parquet = library("pyarrow.parquet", "pyarrow", "Parquet")
        self._name, data = path.name, self._arrow.py_buffer(path.read_bytes())
        self._file = parquet.ParquetFile(data)
        self.schema, self.about = self._file.schema_arrow, self._file.metadata
        # A list or a struct is stored as several leaves.
        self._leaves: dict[str, list[int]] = {}
        for leaf, (name, *_) in enumerate(self._file.reader.column_paths):
            self._leaves.setdefault(name, []).append(leaf)
        texts = [field.name for field in self.schema if str(field.type) in (*_TEXT, "binary")]
        self._packed = parquet.ParquetFile(data, metadata=self.about, read_dictionary=texts)
        self._texts, self._counted, self._unpacked = set(texts), set[int](), 0

    def cells(self, place: int) -> pd.Series:
        if place not in self._counted:
            self._unpacked += self._measured(place)
            self._counted.add(place)
        column, types = self._file.reader.read_column(place), self._arrow.types
        if types.is_integer(column.type):
            nullable = "UInt64" if types.is_unsigned_integer(column.type) else "Int64"
            return column.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(nullable))
        if types.is_decimal(column.type) and column.type.scale > 0:
            return column.to_pandas().astype(float)
        cells = column.to_pandas()
        if types.is_duration(column.type):
            return cells.dt.total_seconds()
        return cells.dt.tz_localize(None) if types.is_timestamp(column.type) else cells

    def _measured(self, place: int) -> int:
        """The column's bytes once unpacked. The file's own figure counts a repeated value once."""
        name = self.schema.field(place).name
        groups = [self.about.row_group(at) for at in range(self.about.num_row_groups)]
        chunks = [group.column(leaf) for group in groups for leaf in self._leaves[name]]
        width = max(8, *(self._file.schema.column(leaf).length for leaf in self._leaves[name]))
        size = self._within_limit(
            sum(max(each.total_uncompressed_size, each.num_values * width) for each in chunks)
        )
        is_category = self._arrow.types.is_dictionary(self.schema.field(place).type)
        if is_category or all(each.physical_type != "BYTE_ARRAY" for each in chunks):
            return size
        if name in self._texts and not any("DELTA" in str(each.encodings) for each in chunks):
            pieces = self._packed.reader.read_column(place).chunks
            lengths = (self._compute.binary_length(p.dictionary).take(p.indices) for p in pieces)
            return self._within_limit(sum(self._compute.sum(n).as_py() or 0 for n in lengths))
        size = 0
        for batch in self._file.iter_batches(_FEW_ROWS, columns=[name]):
            size = self._within_limit(size + batch.nbytes)
        return size

    def _within_limit(self, size: int) -> int:
        check_bytes(self._name, self._unpacked + size)
        return size

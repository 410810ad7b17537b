"""Excel, Stata, SPSS, SAS and Parquet files, whose libraries are an extra."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import pandas as pd

from odtr_core.data.reading.limits import check_bytes, check_shape
from odtr_core.data.reading.numbers import Notation
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import tidy
from odtr_core.data.reading.workbook import read_workbook
from odtr_core.errors import ODTRError, ODTRWarning

_READSTAT = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}


def read_stored(path: Path, kind: str, options: FileOptions) -> Source:
    if kind == "Excel":
        with _library("python_calamine", "python-calamine", path, kind) as calamine:
            return read_workbook(calamine, path, options)
    if kind == "Parquet":
        with _library("pyarrow.parquet", "pyarrow", path, kind) as parquet:
            return _parquet(parquet, path, options)
    with _library("pyreadstat", "pyreadstat", path, kind) as readstat:
        return _statistical(readstat, path, kind, options)


@contextmanager
def _library(module: str, distribution: str, path: Path, kind: str) -> Iterator[ModuleType]:
    try:
        library = import_module(module)
    except ImportError:
        raise ODTRError(
            f"Reading {kind} files needs another package. Run: pip install {distribution}"
        ) from None
    try:
        yield library
    except (ODTRError, ODTRWarning, KeyboardInterrupt, SystemExit):
        raise
    # These libraries share no base error, and a Rust panic is not even an Exception.
    except BaseException as error:
        setting = f", or set {option('encoding')}" if kind in _READSTAT else ""
        raise ODTRError(
            f'"{path.name}" cannot be read as {kind} data ({error}). It may be damaged, cut short '
            f"or locked with a password. Export it again{setting}."
        ) from error


def _parquet(parquet: ModuleType, path: Path, options: FileOptions) -> Source:
    with parquet.ParquetFile(path) as file:
        about = file.metadata
        check_shape(path.name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_bytes(path.name, sum(group.total_byte_size for group in groups))
        frame = file.read().to_pandas(integer_object_nulls=True)
    return _from_frame(frame.reset_index(drop=not any(frame.index.names)), path, options, {})


def _statistical(readstat: ModuleType, path: Path, kind: str, options: FileOptions) -> Source:
    read = getattr(readstat, f"read_{_READSTAT[kind]}")
    settings: dict[str, Any] = {"encoding": options.encoding}
    _, about = read(str(path), metadataonly=True, **settings)
    check_shape(path.name, about.number_rows or 0, about.number_columns)
    # User-defined missing values come back as NaN unless they are asked for.
    frame, about = read(str(path), **settings)
    labels = about.variable_value_labels
    catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if kind == "SAS" and (catalog := next(filter(Path.is_file, catalogs), None)):
        formats = readstat.read_sas7bcat(str(catalog), **settings)[1].value_labels
        used = about.variable_to_label.items()
        labels = {column: formats[name] for column, name in used if name in formats}
    described = {at: tidy(label) for at, label in enumerate(about.column_labels) if label}
    return attrs.evolve(_from_frame(frame, path, options, labels), variable_labels=described)


def _from_frame(
    frame: pd.DataFrame, path: Path, options: FileOptions, labels: Mapping[str, Mapping[Any, str]]
) -> Source:
    if frame.empty:
        raise ODTRError(f'"{path.name}" has no rows of data. Check the export.')
    return Source(
        name=path.name,
        columns=[tidy(str(column)) for column in frame.columns],
        cells=lambda position: frame.iloc[:, position],
        lines=range(1, len(frame) + 1),
        unit="row",
        notation=Notation(options.decimal),
        value_labels={at: labels[name] for at, name in enumerate(frame.columns) if name in labels},
    )

"""R's .rds, .rda and .RData files.

rdata parses them. Its own conversion drops labels and dates, and fails on a whole file for one
odd object, so the columns in use are converted here.
"""

import codecs
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from odtr_core.data.reading.dates import R_CLASSES
from odtr_core.data.reading.decoding import MARKING
from odtr_core.data.reading.limits import check_shape
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.source import MissingCodes, Source
from odtr_core.data.reading.stored import choose_table, library, reporting_damage, stored_source
from odtr_core.data.reading.words import tidy
from odtr_core.errors import ODTRError

RObject: TypeAlias = Any

_MARKED = {1 << 3: "utf-8", 1 << 2: "cp1252"}  # A string's flags. R reads "latin1" as cp1252.


def read_r(data: bytes, name: str, options: FileOptions) -> Source:
    parsed = _parsed(data, name)
    with reporting_damage(name, "R"):
        return _chosen_frame(parsed, data.startswith(b"RD"), name, options).source(options)


def _parsed(data: bytes, name: str) -> Any:
    """The objects as they are stored. No R code is run."""
    parser = library("rdata.parser", "rdata", "R")
    constructors = library("odtr_core.data.reading.r_vectors", "rdata", "R").CONSTRUCTORS
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of extensions, and of parts that no table has.
            return parser.parse_data(data, altrep_constructor_dict=constructors)
    except Exception as error:  # rdata has no error of its own.
        raise ODTRError(
            f'"{name}" cannot be read ({error}). Either it holds an object that only R can open, '
            "such as a fitted model, or it was cut short. Load it in R, and save the table alone: "
            'saveRDS(as.data.frame(x), "x.rds").'
        ) from error


def _chosen_frame(parsed: Any, is_workspace: bool, name: str, options: FileOptions) -> "_Frame":
    top = parsed.object
    objects = _pairs(top) if is_workspace else {"": top}
    tables = {title: each for named in objects.items() for title, each in _tables(*named)}
    if not tables:
        raise ODTRError(
            f'"{name}" holds no data frame. In R, save one: saveRDS(as.data.frame(x), "x.rds").'
        )
    if list(tables) == [""] and options.sheet:
        raise ODTRError(f'"{name}" is one table without a name. Remove sheet (--sheet).')
    frame = list(tables.values())[choose_table(name, list(tables), options.sheet)]
    return _Frame(frame, name, options.encoding or _code_page(parsed.extra.encoding) or "UTF-8")


def _code_page(native: str | None) -> str | None:
    """The code page of the R session that saved the file, if it had one and recorded it."""
    with suppress(LookupError):
        if (name := codecs.lookup(native or "").name) not in ("ascii", "utf-8"):
            return name
    return None


def _type(value: RObject) -> str:
    return str(value.info.type.name)


def _pairs(node: RObject | None) -> dict[str, RObject]:
    """A pairlist, in which R keeps a workspace or an object's attributes."""
    pairs = {}
    while node is not None and _type(node) == "LIST":
        symbol = node.tag.referenced_object or node.tag
        pairs[symbol.value.value.decode(errors="replace")], node = node.value
    return pairs


def _words(value: RObject, attribute: str) -> list[str]:
    found = _pairs(value.attributes).get(attribute)
    strings = found.value if found is not None and _type(found) == "STR" else []
    return [(each.value or b"").decode(errors="replace") for each in strings]


def _tables(title: str, value: RObject) -> Iterator[tuple[str, RObject]]:
    """A data frame, or those in a plain list."""
    classes = _words(value, "class")
    if _type(value) == "VEC" and "data.frame" in classes:
        yield title, value
    elif _type(value) == "VEC" and classes in ([], ["list"]):
        names = _words(value, "names")
        for at, item in enumerate(value.value):
            own = names[at] if names and names[at] else str(at + 1)
            yield from _tables(f"{title}${own}" if title else own, item)


class _Frame:
    def __init__(self, frame: RObject, name: str, encoding: str) -> None:
        self._name, self._columns, self._about = name, frame.value, _pairs(frame.attributes)
        self._encoding = encoding
        self._names = [each or "" for each in self._values(self._about["names"])]
        numbers = self._about["row.names"].value
        # Plain row numbers are stored as NA and their count.
        is_compact = np.ma.isMaskedArray(numbers) and len(numbers) == 2
        self._rows = abs(int(numbers[1])) if is_compact else len(numbers)

    def source(self, options: FileOptions) -> Source:
        check_shape(self._name, self._rows, len(self._columns))
        columns = list(enumerate(self._columns))
        classes = {at: _words(column, "class") for at, column in columns}
        return stored_source(
            self._name,
            "R",
            options,
            self._names,
            self._rows,
            self._cells,
            value_labels={at: found for at, each in columns if (found := self._value_labels(each))},
            variable_labels=self._variable_labels(),
            text_columns=frozenset(at for at, column in columns if _type(column) == "STR"),
            dates={
                at: R_CLASSES[each]
                for at, column in columns
                for each in classes[at]
                if each in R_CLASSES and _type(column) in ("INT", "REAL")
            },
            missing_codes={at: self._missing_codes(column) for at, column in columns},
        )

    def _text(self, string: RObject) -> str | None:
        if string.value is None:
            return None
        for flag, encoding in _MARKED.items():
            if string.info.gp & flag:
                return str(string.value.decode(encoding, "backslashreplace"))
        return str(string.value.decode(self._encoding, MARKING))

    def _values(self, vector: RObject | None) -> list[Any]:
        if vector is None or _type(vector) not in ("STR", "INT", "REAL"):
            return []
        if _type(vector) != "STR":
            return list(vector.value.tolist())
        return list(map(self._text, vector.value))

    def _variable_labels(self) -> dict[int, str]:
        """haven and Hmisc label each column, and foreign labels the table."""
        listed = self._values(self._about.get("variable.labels") or self._about.get("var.labels"))
        labels = dict(enumerate(listed)) if len(listed) == len(self._columns) else {}
        for position, column in enumerate(self._columns):
            if own := self._values(_pairs(column.attributes).get("label")):
                labels[position] = own[0]
        return {at: tidy(text) for at, text in labels.items() if text and isinstance(text, str)}

    def _value_labels(self, column: RObject) -> dict[Any, str]:
        about = _pairs(column.attributes)
        codes = about.get("labels") or about.get("value.labels")
        if codes is None or "levels" in about:
            return {}
        labels = self._values(_pairs(codes.attributes).get("names"))
        pairs = zip(self._values(codes), labels, strict=False)
        return {code: label for code, label in pairs if label and not pd.isna(code)}

    def _missing_codes(self, column: RObject) -> MissingCodes:
        """SPSS's, as haven keeps them."""
        about = _pairs(column.attributes)
        values, limits = self._values(about.get("na_values")), self._values(about.get("na_range"))
        if _type(column) == "STR":
            return MissingCodes(words=tuple(values))
        ranges = [(value, value) for value in values] + [tuple(limits)] * (len(limits) == 2)
        return MissingCodes(ranges=tuple(ranges))

    def _cells(self, position: int) -> pd.Series:
        column, name = self._columns[position], self._names[position]
        kind, classes = _type(column), _words(column, "class")
        if kind not in ("STR", "INT", "REAL", "LGL") or len(column.value) != self._rows:
            raise ODTRError(
                f'Column "{name}" of "{self._name}" is a list or a matrix, not one value for each '
                "row. Make plain columns of it in R, or leave it out."
            )
        if kind == "STR":
            return pd.Series(self._values(column), dtype=object)
        values, gaps = np.ma.getdata(column.value), np.ma.getmaskarray(column.value)
        if "factor" in classes:
            levels = self._values(_pairs(column.attributes)["levels"])
            places, distinct = pd.factorize(np.array([None, *levels], dtype=object))
            codes = places[np.where(gaps, 0, values)]
            return pd.Series(pd.Categorical.from_codes(codes, distinct, "ordered" in classes))
        if kind == "LGL":
            return pd.Series(pd.arrays.BooleanArray(values, gaps))
        if "integer64" in classes:  # Whole numbers, kept in the bits of doubles.
            whole = values.view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
        # R's NA is a NaN that makes NumPy warn in any arithmetic.
        numbers = pd.Series(np.where(gaps | np.isnan(values), np.nan, values))
        zone = "".join(_words(column, "tzone")[:1])
        return _on_local_clocks(numbers, zone) if "POSIXct" in classes and zone else numbers


def _on_local_clocks(seconds: pd.Series, zone: str) -> pd.Series:
    try:
        clock = ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        # R then takes it as POSIX does, where GMT+2 is two hours behind, and failing that as UTC.
        try:
            clock = library("dateutil.tz", "python-dateutil", "R").tzstr(zone, posix_offset=True)
        except ValueError:
            return seconds

    def offset(moment: float) -> float:
        with suppress(OverflowError, OSError, ValueError):  # A gap, or a number that is no date.
            return (
                datetime.fromtimestamp(moment, clock).utcoffset() or timedelta()
            ).total_seconds()
        return 0.0

    return seconds + seconds.map(offset)

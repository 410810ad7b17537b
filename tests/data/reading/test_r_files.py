import bz2
import gzip
import lzma
import struct
import sys

import numpy as np
import pandas as pd
import pytest
import rdata

from odtr_core import ODTRError, ODTRWarning, read_table
from odtr_core.data.reading import kinds, limits
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.table import Table

SAVED_BY_R = rdata.TESTDATA_PATH / "generated"
NA = -(2**31)
NA_REAL = struct.unpack(">d", bytes.fromhex("7ff80000000007a2"))[0]
LOGICAL, INTEGER, REAL, TEXT, LIST = 10, 13, 14, 16, 19


# R's serialization, written out here since rdata's writer has no classes or labels.
def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def string(text):
    """Bytes are left unmarked, as an old session on Windows leaves them."""
    if text is None:
        return ints(9, -1)
    flags, data = (9, text) if isinstance(text, bytes) else (9 | 8 << 12, text.encode())
    return ints(flags, len(data)) + data


def pairs(entries):
    return b"".join(ints(0x402, 1) + string(k) + v for k, v in entries.items()) + ints(254)


def vector(kind, values, **attributes):
    pack = {REAL: lambda value: struct.pack(">d", value), TEXT: string, LIST: bytes}.get(kind, ints)
    named = {
        key.replace("klass", "class").replace("row_", "row."): (
            value if isinstance(value, bytes) else vector(TEXT, value)
        )
        for key, value in attributes.items()
    }
    body = ints(kind | 0x200 * bool(named), len(values)) + b"".join(map(pack, values))
    return body + pairs(named) if named else body


def frame(rows=3, **columns):
    numbers = vector(INTEGER, [NA, -rows])
    return vector(LIST, columns.values(), names=columns, klass=["data.frame"], row_names=numbers)


def rds(value):
    return b"X\n" + ints(2, 0x40000, 0x20300) + value


def rda(**objects):
    return b"RDX2\n" + rds(pairs(objects))


AGES = frame(age=vector(INTEGER, [40, 50, 60]))


@pytest.mark.parametrize(
    "form", ["xdr__version_2.rda", "xdr__version_3.rds", "ascii__version_3.rda"]
)
def test_a_table_that_r_saved_is_read_as_rdata_converts_it(form):
    path = SAVED_BY_R / f"test_dataframe__{form}"
    expected = rdata.read_rds(path) if form[-1] == "s" else rdata.read_rda(path)["test_dataframe"]
    assert read_table(path).to_dict("list") == expected.to_dict("list")


def lazy(name, kind, state):
    def listed(*items):
        return b"".join(ints(2) + item for item in items) + ints(254)

    about = listed(ints(1) + string(name), ints(1) + string("base"), vector(INTEGER, [kind]))
    return ints(238) + about + state + ints(254)


def as_character(numbers, scipen=0):
    return lazy("deferred_string", TEXT, ints(2) + numbers + vector(INTEGER, [scipen]))


@pytest.mark.parametrize(
    ("column", "in_r"),
    [
        (as_character(vector(INTEGER, [100000, NA, -3])), ["100000", None, "-3"]),
        (as_character(vector(REAL, [0.1 + 0.2, NA_REAL, 1e5])), ["0.3", None, "1e+05"]),
        (as_character(vector(REAL, [1e5, 1e-5, -0.0]), 100), ["100000", "0.00001", "0"]),
        (as_character(lazy("compact_intseq", INTEGER, vector(REAL, [3, 3, -1]))), ["3", "2", "1"]),
    ],
    ids=range(4),
)
def test_lazy_vectors_are_expanded_as_r_does(read, column, in_r):
    found = read(rds(frame(x=column)), text=["x"])["x"]
    assert [None if pd.isna(word) else word for word in found] == in_r


@pytest.mark.parametrize(
    ("zone", "hour"),
    [("GMT+2", 10), ("UTC-3", 15), ("CET-1CEST,M3.5.0,M10.5.0/3", 14), ("No/Where", 12)],
)
def test_a_posix_time_zone_is_read_as_r_reads_it(read, zone, hour):
    noon = pd.Timestamp("2021-07-01 12:00").timestamp()
    times = vector(REAL, [noon, np.nan], klass=["POSIXct", "POSIXt"], tzone=[zone])
    assert read(rds(frame(2, at=times)))["at"][0].hour == hour


def test_an_object_that_rdata_cannot_parse_gets_a_remedy(read):
    with pytest.raises(ODTRError, match="saveRDS") as caught:
        read(rda(dm=AGES, raw=ints(24, 1) + b"x"))
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_every_compression_is_read_within_the_limit_and_refused_if_cut(read, pack, monkeypatch):
    content = pack(rds(AGES))
    assert read(content)["age"].tolist() == [40, 50, 60]
    with pytest.raises(ODTRError, match="cannot be read"):
        read(content[:-30])
    monkeypatch.setattr(limits, "MOST_BYTES", 2000)
    with pytest.raises(ODTRError, match="once unpacked"):
        read(pack(rds(frame(1000, age=vector(INTEGER, [1] * 1000)))))


def test_each_of_rs_types_keeps_its_meaning(read):
    codes = vector(REAL, [1, 2], names=["Usual", "Extra"])
    big = np.array([2**60 + 1, -(2**63), 5]).view(float)
    table = read(
        rds(
            frame(
                arm=vector(INTEGER, [2, NA, 1], levels=["Surgery", "Exercise"], klass=["factor"]),
                pain=vector(INTEGER, [1, 2, 2], levels=["no", "bad"], klass=["ordered", "factor"]),
                well=vector(LOGICAL, [1, NA, 0]),
                site=vector(TEXT, ["10", "9", None], label=["Study site"]),
                care=vector(REAL, [2, 9, 1], labels=codes, na_values=vector(REAL, [9])),
                seen=vector(REAL, [18628, np.nan, 0], klass=["Date"]),
                at=vector(REAL, [0, 60, 90], klass=["POSIXct", "POSIXt"], tzone=["Asia/Tokyo"]),
                id=vector(REAL, big, klass=["integer64"]),
            )
        )
    )
    assert table["arm"].cat.categories.tolist() == ["Surgery", "Exercise"]
    assert table["arm"].cat.codes.tolist() == [1, -1, 0]
    assert (table["pain"] > "no").tolist() == [False, True, True]
    assert table["well"].tolist() == [True, pd.NA, False]
    assert table["site"].cat.categories.tolist() == ["9", "10"]
    assert table["care"].cat.categories.tolist() == ["Usual", "Extra"]
    assert table["care"].cat.codes.tolist() == [1, -1, 0]
    assert table["seen"][0] == pd.Timestamp("2021-01-01")
    assert table["at"][1] == pd.Timestamp("1970-01-01 09:01")
    assert table["id"].dropna().tolist() == [str(2**60 + 1), "5"]
    assert table.attrs["labels"] == {"site": "Study site"}


def test_sheet_picks_among_tables_and_other_objects_are_passed_over(read):
    other = frame(age=vector(INTEGER, [1, 2, 3]))
    assert len(read(rda(seed=vector(INTEGER, [1]), dm=AGES))) == 3
    content = rda(dm=AGES, visits=vector(LIST, [other], names=["first"]))
    with pytest.raises(ODTRError, match=r'"dm" and "visits\$first".*--sheet'):
        read(content)
    assert read(content, sheet="visits$first")["age"].tolist() == [1, 2, 3]
    with pytest.raises(ODTRError, match="holds no data frame"):
        read(rda(seed=vector(INTEGER, [1])))


@pytest.mark.parametrize("odd", [vector(LIST, [AGES] * 3), vector(REAL, range(6))])
def test_a_list_or_a_matrix_is_refused_only_if_it_is_used(read, odd):
    content = rds(frame(age=vector(INTEGER, [40, 50, 60]), odd=odd))
    assert len(read(content, columns=["age"])) == 3
    with pytest.raises(ODTRError, match=r'"odd" .* is a list or a matrix'):
        read(content)


def test_text_in_a_code_page_is_refused_until_it_is_named(read):
    towns = ["Łódź", "Białystok", "Poznań"]
    content = rds(frame(town=vector(TEXT, [town.encode("cp1250") for town in towns])))
    assert read(content, encoding="cp1250")["town"].tolist() == towns
    with pytest.raises(ODTRError, match="--encoding"):
        read(content)


def test_a_graded_factor_serves_as_an_outcome(tmp_path):
    grades = ["none", "mild", "moderate", "severe"]
    pain = vector(INTEGER, [4, NA, 1, 2], levels=grades, klass=["ordered", "factor"])
    score = vector(INTEGER, [3, 1, NA, 2], levels=["0", "5", "10"], klass=["factor"])
    (tmp_path / "t.rds").write_bytes(rds(frame(4, pain=pain, score=score)))
    table = Table(tmp_path / "t.rds", FileOptions())
    with pytest.warns(ODTRWarning, match="4 = severe"):
        np.testing.assert_equal(table.column("pain", kinds.outcome).to_numpy(), [4, np.nan, 1, 2])
    np.testing.assert_equal(table.column("score", kinds.outcome).to_numpy(), [10, 0, np.nan, 5])


def test_without_rdata_the_install_command_is_given(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(ODTRError, match="pip install rdata"):
        read(rds(AGES))

import gzip
import tracemalloc
from unittest.mock import Mock

import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRWarning, read_table
from odtr_core.data.reading import kinds, limits
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.table import Table

CLEAN = "id,arm,site,dose,income\n007,drug,Zürich,1.5,1200\n008,placebo,Köln,,45000\n010,drug,Köln,2.25,900\n"  # noqa: E501
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def assert_is_the_clean_table(frame):
    assert list(frame) == ["id", "arm", "site", "dose", "income"]
    assert frame["id"].tolist() == ["007", "008", "010"]
    assert frame["arm"].tolist() == ["drug", "placebo", "drug"]
    assert frame["site"].tolist() == ["Zürich", "Köln", "Köln"]
    assert frame["dose"].fillna(-1).tolist() == [1.5, -1, 2.25]
    assert frame["income"].tolist() == [1200, 45000, 900]


SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line ending": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "decimal commas": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "points between thousands": SEMICOLONS.replace("1200", "1.200").replace("45000", "45.000"),
    "commas between thousands": CLEAN.replace("1200", '"1,200"').replace("45000", '"45,000"'),
    "spaces between thousands": CLEAN.replace("45000", "45\u202f000"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "padded quotes": CLEAN.replace("drug", ' "drug" '),
    "padding within quotes": CLEAN.replace("\n0", '\n"  0')
    .replace(",drug", '",drug')
    .replace(",pl", '",pl'),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "padding": CLEAN.replace(",", " , "),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "a dot": CLEAN.replace(",,", ",.,"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_people_save_it_gives_the_clean_table(read, form):
    assert_is_the_clean_table(read(SAME[form]))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("#Id,Group,Town,Dose,Pay\n#1,1,1,1,1\n" + CLEAN, "header .* was found in line 3"),
        ("# a; b; c\n" * 300 + CLEAN, "header .* was found in line 301"),
        ("Trial export\nMarch 2021\n\n" + CLEAN, "header .* was found in line 4"),
        ("Trial export,,,,\n" + CLEAN, "header .* was found in line 2"),
        (CLEAN + "Total,,,3.75,47100\n", "Line 5 .* is a total"),
        (CLEAN.replace("010,drug", "010,DRUG").replace("DRUG", "drug."), "read as one label"),
    ],
)
def test_what_had_to_be_worked_out_is_told(read, content, warning):
    with pytest.warns(ODTRWarning, match=warning):
        assert_is_the_clean_table(read(content))


def test_a_named_encoding_and_header_line_need_no_warning(read):
    content = "Badanie\nmiasto,x\nŁódź,1\nPoznań,2\n".encode("cp1250")
    assert read(content, encoding="cp1250", header_line=2)["miasto"].tolist() == ["Łódź", "Poznań"]


def test_row_names_from_r_do_not_shift_the_columns(read):
    frame = read('"age" "dose"\n"1" 50 1.5\n"2" 60 2.5\n')
    assert frame["age"].tolist() == [50, 60]


def test_columns_are_found_despite_case_and_padding(read):
    frame = read(" AGE ,BL.a,BL.b,V5.a\n1,2,3,4\n", columns=["age", "bl.*"])
    assert frame.to_dict("records") == [{"age": 1, "BL.a": 2, "BL.b": 3}]


def test_a_fault_in_a_column_that_is_not_read_does_not_matter(read):
    assert read("a,b,b\n1,2,3\n2,x,4\n", columns=["a"])["a"].tolist() == [1, 2]


def test_an_ambiguous_mark_is_refused_until_it_is_named(read):
    content = "a;b\n1,234;x\n5,678;y\n"
    with pytest.raises(ODTRError, match=r'"1,234" could have .*--decimal'):
        read(content)
    assert read(content, decimal=",")["a"].tolist() == [1.234, 5.678]
    assert read(content, decimal=".")["a"].tolist() == [1234, 5678]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of data"),
        ("1,2\n3,4\n", "should name the columns"),
        ("a,b\n1,2\n3\n5,6\n7,8\n", "Line 3 .* has 1 field, but the header has 2"),
        ('a,b\n1,"2\n3,4\n', "Line 2 .* quotation mark"),
        ("a,a\n1,2\n", 'more than one column named "a"'),
        ("a,b\nZürich,1\n".encode() + b"K\xf6ln,2\n", "Line 3 .* not in its encoding"),
        (bytes(range(1, 32)) * 9, "not a table in a format"),
        (gzip.compress(b"a,b\n1,2\n" * 99, mtime=0)[:-12], "cannot be read"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(ODTRError, match=message):
        read(content)


def test_a_mistyped_path_gets_the_nearest_file(tmp_path):
    (tmp_path / "trial.csv").touch()
    with pytest.raises(ODTRError, match=r'Did you mean "trial\.csv"'):
        read_table(tmp_path / "trail.csv")


def test_a_setting_for_another_format_is_refused(read):
    with pytest.raises(ODTRError, match=r"sheet .* does not apply"):
        read(CLEAN, sheet="Data")


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MOST_ROWS", "rows"), ("MOST_COLUMNS", "columns"), ("MOST_CELLS", "cells")],
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ODTRError, match=f"more than 2 {message}"):
        read(CLEAN)


def test_a_small_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    with pytest.raises(ODTRError, match="once unpacked"):
        read(gzip.compress(b"a,b\n" + b"1,2\n" * 10_000, mtime=0))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_CELLS"])
def test_a_large_file_is_refused_before_it_is_held(tmp_path, monkeypatch, ending, limit):
    monkeypatch.setattr(limits, limit, 3_000_000)
    rows = gzip.compress(f"123456,123456{ending}".encode() * 100_000)
    (tmp_path / "large.gz").write_bytes(rows * 40)
    tracemalloc.start()
    with pytest.raises(ODTRError, match="which is the limit"):
        read_table(tmp_path / "large.gz")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20e6


def test_what_only_late_rows_show_is_not_lost(read):
    """pandas types a long file piece by piece."""
    content = "zip,label,n\n10,a,1\n" + "20,07,2\n" * 600_000 + "007,07,n/k\n"
    frame = read(content, columns=["zip", "label"], categorical=["label"])
    assert frame["zip"].unique().tolist() == ["10", "20", "007"]
    assert frame["label"].cat.categories.tolist() == ["07", "a"]
    with pytest.raises(ODTRError, match='"n/k" in line 600003'):
        read(content, columns=["n"])


@pytest.mark.parametrize("note", ['"a\nb, ""c"""', '5" tall\n'])
def test_lines_are_counted_through_quotation_marks(read, note):
    with pytest.raises(ODTRError, match=r"Line 4 .* has 1 field"):
        read(f"n,note\n1,{note}\n2\n3,x\n")


def test_rows_that_stray_quotation_marks_join_are_told(read):
    with pytest.warns(ODTRWarning, match="Lines 2 to 4 are one row"):
        assert len(read('n,note\n1,"a\n2,b\n3,c"\n4,d\n')) == 2


@pytest.mark.parametrize("first", ["P1,drug,", "P1,drug,40"])
def test_a_header_may_start_with_a_number_sign(read, first):
    assert list(read(f"#id,arm,age\n{first}\nP2,none,50\n")) == ["#id", "arm", "age"]


def test_a_wide_file_read_column_by_column_takes_few_passes(tmp_path, monkeypatch):
    pd.DataFrame([range(100), range(1, 101)] * 100).add_prefix("x").to_csv(tmp_path / "wide.csv")
    monkeypatch.setattr(pd, "read_csv", Mock(wraps=pd.read_csv))
    table = Table(tmp_path / "wide.csv", FileOptions())
    assert [table.column(f"x{j}", kinds.quantity).max() for j in range(100)] == [*range(1, 101)]
    assert pd.read_csv.call_count < 15


def test_a_file_longer_than_one_chunk_keeps_every_digit(read):
    written = pd.DataFrame({f"x{j}": [(i + 1) / (j + 7) for i in range(450)] for j in range(1000)})
    frame = read(written.to_csv(index=False), columns=["x0", "x999"])
    pd.testing.assert_frame_equal(frame, written[["x0", "x999"]], check_exact=True)


def test_utf_16_without_its_mark_needs_a_byte_order(read):
    content = "a,b\n1,2\n".encode("utf-16-be")
    with pytest.raises(ODTRError, match="utf-16-le or utf-16-be"):
        read(content, encoding="UTF16")
    assert read(content, encoding="utf-16-be")["b"].tolist() == [2]

"""Several tables, merged cells, damage, and content that is not in use."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from odtr_core import ODTRError, ODTRWarning, read_table
from odtr_core.data.reading import limits


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def transport(path, name, rows, version):
    table = pd.DataFrame({"X": np.arange(rows) + 1.0, "S": "abc"})
    pyreadstat.write_xport(table, path, file_format_version=version, table_name=name)
    return path.read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_sheet_picks_among_the_tables_of_a_transport_file(path, read, version):
    content = transport(path, "DM", 5, version) + transport(path, "VS", 3, version)[240:]
    with pytest.raises(ODTRError, match=r'"DM" and "VS".*--sheet'):
        read(content)
    assert read(content, sheet="DM")["X"].tolist() == [1, 2, 3, 4, 5]
    assert read(content, sheet="vs")["X"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("lost", [1, 11, 80, 160, 400, 600])
def test_a_transport_file_that_is_cut_short_is_refused(path, read, version, lost):
    with pytest.raises(ODTRError, match="cut short"):
        read(transport(path, "DM", 40, version)[:-lost])


def test_version_8_is_refused_even_if_it_is_cut_between_rows_and_records(path, read):
    with pytest.raises(ODTRError, match="80 of its 160 rows"):
        read(transport(path, "DM", 160, 8)[: -11 * 80])


def merged(path, rows, *blocks):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for block in blocks:
        book.active.merge_cells(block)
    book.save(path)
    return path


def test_merged_cells_hold_their_value_down_and_across(path):
    rows = [[], [None, "site", "a", "b"], [None, "N", 1, 2], [None, None, 3], [None, None, 5, 6]]
    table = read_table(merged(path, rows, "B3:B4", "C4:D4"))
    assert table["site"].isna().tolist() == [False, False, True]
    assert table.iloc[:2].to_numpy().tolist() == [["N", 1, 2], ["N", 3, 3]]


def test_merged_titles_headings_notes_and_totals_are_not_taken_for_data(path):
    head = [["Simulated trial"], ["id", "Baseline"], [None, "age", "kg"]]
    rows = [*head, [1, 40, 70], [2, 50, 80], ["Total", None, 150], ["Checked in May"]]
    with pytest.warns(ODTRWarning, match="passed over"):
        table = read_table(merged(path, rows, "A1:C1", "A2:A3", "B2:C2", "A6:B6", "A7:C7"))
    assert table.to_dict("list") == {"id": [1, 2], "age": [40, 50], "kg": [70, 80]}


def test_a_person_who_takes_two_merged_rows_counts_once(path):
    rows = [["id", "age"], [1, 40], [], [2, 50]]
    assert read_table(merged(path, rows, "A2:A3", "B2:B3"))["age"].tolist() == [40, 50]


def test_formatting_and_other_sheets_do_not_block_a_workbook(path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1, 2]):
        book.active.append(row)
    notes = book.create_sheet("Notes")
    for sheet in book:
        sheet["XFD1000000"].font = openpyxl.styles.Font(bold=True)
    book.save(path)
    assert read_table(path)["b"].tolist() == [2]
    notes["A1"], notes["XFD1000000"] = "#DIV/0!", 1
    book.save(path)
    assert read_table(path, sheet="Sheet")["b"].tolist() == [2]
    with pytest.raises(ODTRError, match="--sheet"):
        read_table(path)


def test_a_long_note_does_not_block_a_text_file(read):
    limit = csv.field_size_limit()
    assert read(f'age,note\n40,"{"word " * 40_000}"\n50,\n', columns=["age"])["age"].sum() == 90
    assert csv.field_size_limit() == limit


def test_a_stray_byte_stops_only_its_own_column(path, read):
    text = "town,note\nZürich,xxxx\nKöln,fine\n".encode()
    pyreadstat.write_sav(pd.DataFrame({"town": ["Zürich", "Köln"], "note": ["xxxx", "fine"]}), path)
    for content in (text, path.read_bytes()):
        damaged = content.replace(b"xxxx", b"x\x81\x81x")
        assert read(damaged, columns=["town"])["town"].tolist() == ["Zürich", "Köln"]
        with pytest.raises(ODTRError, match="--encoding"):
            read(damaged)


@pytest.mark.parametrize(
    ("notes", "settings"),
    [
        (["x" * 1000] * 1000, {}),
        (
            ["x" * 1000] * 1000,
            {"use_dictionary": False, "column_encoding": {"n": "DELTA_BYTE_ARRAY"}},
        ),
        ([["x" * 1000]] * 1000, {}),
        ([[0] * 100] * 1000, {}),
    ],
)
def test_parquet_is_measured_as_unpacked_and_only_where_used(path, monkeypatch, notes, settings):
    pq.write_table(pa.table({"age": [40] * 1000, "n": notes}), path, **settings)
    assert len(read_table(path)) == 1000
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    assert read_table(path, columns=["age"])["age"].sum() == 40_000
    with pytest.raises(ODTRError, match="once unpacked"):
        read_table(path)

import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from odtr_core import ODTRError, ODTRWarning, read_table

FRAME = pd.DataFrame({"id": ["007", "008", "010"], "arm": [0, 1, 1], "dose": [1.5, None, 2.125]})
WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_table_whatever_its_extension(tmp_path, read, kind):
    WRITERS[kind](FRAME, tmp_path / f"data.{kind}")
    frame = read((tmp_path / f"data.{kind}").read_bytes(), name="misnamed.csv")
    pd.testing.assert_frame_equal(frame, read(FRAME.to_csv(index=False)))


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, read, kind):
    WRITERS[kind](FRAME, tmp_path / f"data.{kind}")
    with pytest.raises(ODTRError, match="cannot be read as"):
        read((tmp_path / f"data.{kind}").read_bytes()[:200])


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_become_categories_in_the_order_of_their_codes(tmp_path, kind):
    labels = {"arm": {0: "usual", 1: "extra"}}
    WRITERS[kind](FRAME, tmp_path / "data", variable_value_labels=labels)
    arm = read_table(tmp_path / "data")["arm"]
    assert arm.tolist() == ["usual", "extra", "extra"]
    assert arm.cat.categories.tolist() == ["usual", "extra"]
    assert read_table(tmp_path / "data", numeric=["arm"])["arm"].tolist() == [0, 1, 1]


def test_user_defined_missing_values_of_spss_are_missing(tmp_path):
    frame = pd.DataFrame({"age": [50, -9, 998, 61]})
    ranges = {"age": [-9, {"lo": 990, "hi": 999}]}
    pyreadstat.write_sav(frame, tmp_path / "data.sav", missing_ranges=ranges)
    assert read_table(tmp_path / "data.sav")["age"].isna().tolist() == [False, True, True, False]


def test_extended_missing_values_of_stata_are_missing(tmp_path):
    frame = pd.DataFrame({"age": [50.0, "a", 61.0]})
    pyreadstat.write_dta(frame, tmp_path / "data.dta", missing_user_values={"age": ["a"]})
    assert read_table(tmp_path / "data.dta")["age"].isna().tolist() == [False, True, False]


def test_a_missing_code_is_found_in_single_precision(tmp_path):
    frame = pd.DataFrame({"bmi": [22.5, 99.9]}, dtype="float32")
    frame.to_stata(tmp_path / "data.dta", write_index=False)
    assert read_table(tmp_path / "data.dta", missing_values=[99.9])["bmi"].count() == 1


def test_a_partly_labelled_column_is_numeric_with_a_warning(tmp_path):
    labels = {"age": {99: "refused"}}
    frame = pd.DataFrame({"age": [50.5, 99, 61]})
    pyreadstat.write_sav(frame, tmp_path / "data.sav", variable_value_labels=labels)
    with pytest.warns(ODTRWarning, match="99 = refused"):
        read_table(tmp_path / "data.sav")
    assert read_table(tmp_path / "data.sav", missing_values=["refused"])["age"].count() == 2


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "data.xlsx")
    return path / "data.xlsx"


def test_one_of_several_sheets_must_be_named(tmp_path):
    path = workbook(tmp_path, First=[["a", "b"], [1, 2]], Second=[["a", "b"], [3, 4]])
    with pytest.raises(ODTRError, match="--sheet"):
        read_table(path)
    assert read_table(path, sheet="second")["a"].tolist() == [3]


def test_a_number_cell_is_never_taken_for_thousands(tmp_path):
    path = workbook(tmp_path, Data=[["typed", "stored"], ["1,5", 1.234], ["2,5", 5.678]])
    with pytest.raises(ODTRError, match="--decimal"):
        read_table(path)
    assert read_table(path, decimal=",").to_numpy().tolist() == [[1.5, 1.234], [2.5, 5.678]]


@pytest.mark.parametrize("error", ["#DIV/0!", "#SPILL!", "#CALC!"])
def test_a_failed_formula_is_missing_with_a_warning_if_it_is_used(tmp_path, error):
    cell = openpyxl.cell.WriteOnlyCell(value=error)
    cell.data_type = "e"
    path = workbook(tmp_path, Data=[["a", "b"], [1, 2.5], [2, cell], [3, "#N/A"]])
    with pytest.warns(ODTRWarning, match=f'"b" .*{error} in 1 cell.*row 3'):
        assert read_table(path)["b"].count() == 1
    assert len(read_table(path, columns=["a"])) == 3


def with_saved_value(path, cell):
    """The workbook, with this XML in place of the cell C3."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(rb'<c r="C3".*?</c>', cell.encode(), part))
    return path


@pytest.mark.parametrize(
    "cell",
    [
        '<c r="C3"><f>B3*2</f><v /></c>',
        '<c r="C3" t="str"><f>B3*2</f></c>',
        '<c r="C3"><f t="shared" si="0"/><v></v></c>',
        '<c r="C3"><f>B3*2</f><v>0</v></c>',
    ],
)
def test_a_formula_that_was_never_calculated_is_refused_if_it_is_used(tmp_path, cell):
    rows = [[None, "a", "b"], [None, 1, 2], [None, 2, 0]]
    path = with_saved_value(workbook(tmp_path, Data=rows), cell)
    with pytest.raises(ODTRError, match=r'"b" .* no saved value, first in row 3'):
        read_table(path)
    assert read_table(path, columns=["a"])["a"].tolist() == [1, 2]


@pytest.mark.parametrize(("saved", "total"), [('"n"><f>1</f><v>4', 6), ('"str"><f>""</f><v>', 2)])
def test_a_formula_gives_its_saved_value_even_if_that_is_empty(tmp_path, saved, total):
    path = workbook(tmp_path, Data=[["n", "a", "b"], [1, 1, 2], [2, 2, 0]])
    assert read_table(with_saved_value(path, f'<c r="C3" t={saved}</v></c>'))["b"].sum() == total


def test_a_total_that_was_never_calculated_is_passed_over(tmp_path):
    path = workbook(tmp_path, Data=[["id", "b"], ["x", 2], ["y", 3], ["Total", "=SUM(B2:B3)"]])
    with pytest.warns(ODTRWarning, match="Row 4 .* is a total"):
        assert read_table(path)["b"].tolist() == [2, 3]


@pytest.mark.parametrize("cell", ["XFD1000000", "ZZ200000"])
def test_a_sheet_with_a_stray_cell_in_its_far_corner_is_refused_unread(tmp_path, cell):
    book = openpyxl.Workbook()
    book.active["A1"], book.active[cell] = "a", 1
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(ODTRError, match=rf"{cell}.*cells, which is the limit"):
        read_table(tmp_path / "data.xlsx")


def test_a_reader_that_is_not_installed_gets_its_install_command(tmp_path, monkeypatch):
    pyreadstat.write_sav(FRAME, tmp_path / "data.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ODTRError, match="pip install pyreadstat"):
        read_table(tmp_path / "data.sav")

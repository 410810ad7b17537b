"""What Stata, SPSS, SAS and Parquet files say of their columns: labels, types and formats."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from odtr_core import ODTRError, ODTRWarning, read_table
from odtr_core.data.reading import kinds
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.statistical import _format_name
from odtr_core.data.reading.table import Table

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
SPSS_2021 = (pd.Timestamp("2021-01-01").toordinal() - 577_735) * 86_400.0  # Since 1582-10-14.


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize("kind", WRITERS)
def test_variable_labels_are_kept_also_through_parquet(path, kind):
    WRITERS[kind](pd.DataFrame({"a": [1], "b": [2]}), path, column_labels=["Größe à", None])
    assert Table(path, FileOptions()).label("A") == "Größe à"
    assert read_table(path)["a"].attrs["labels"] == {"a": "Größe à"}
    read_table(path).to_parquet(path)
    assert read_table(path).attrs["labels"] == {"a": "Größe à"}


@pytest.mark.filterwarnings("ignore:The outcome")
@pytest.mark.parametrize("part", [kinds.arm, kinds.covariate, kinds.outcome, kinds.unspecified])
def test_a_gap_changes_nothing_else_about_a_labelled_column(path, part):
    def read(codes):
        grades = pd.Categorical.from_codes(codes, ["Well", "Ill", "Dead"])
        pd.DataFrame({"x": grades}).to_stata(path, write_index=False, version=118)
        return Table(path, FileOptions()).column("x", part)

    whole, gapped = read([2, 0, 1]), read([2, 0, 1, -1])
    assert gapped.isna().tolist() == [False, False, False, True]
    assert gapped.dropna().sort_values().tolist() == whole.sort_values().tolist()
    assert whole.sort_values().tolist() in (["Well", "Ill", "Dead"], [0, 1, 2])


@pytest.mark.parametrize("kind", [*WRITERS, "parquet"])
def test_numbers_declared_as_text_are_labels_unless_listed_as_numeric(path, kind):
    table = pd.DataFrame({"site": ["701", "90", "701"], "dose": ["1.5", "2", "2"]})
    WRITERS.get(kind, pd.DataFrame.to_parquet)(table, path)
    site = Table(path, FileOptions()).column("site", kinds.covariate)
    assert site.cat.categories.tolist() == ["90", "701"]
    with pytest.warns(ODTRWarning, match=r'declares "dose" as text.*--numeric'):
        assert read_table(path)["dose"].tolist() == ["1.5", "2", "2"]
    assert read_table(path, numeric=["dose"])["dose"].tolist() == [1.5, 2, 2]


@pytest.mark.parametrize(
    ("kind", "display", "stored", "meant"),
    [
        ("dta", "%tdDD/NN/CCYY", 22281, "2021-01-01"),
        ("dta", "%-td", -1, "1959-12-31"),
        ("dta", "%dM_d,_CY", 366, "1961-01-01"),
        ("dta", "%tcHH:MM", 90_500, "1960-01-01 00:01:30.5"),
        ("dta", "%tw", 53, "1961-01-08"),
        ("dta", "%tmCCYY-NN", -1, "1959-12-01"),
        ("dta", "%tq", 5, "1961-04-01"),
        ("dta", "%th", 3, "1961-07-01"),
        ("dta", "%ty", 1985, "1985-01-01"),
        *[("sav", each, SPSS_2021, "2021-01-01") for each in ["EDATE10", "MOYR8", "QYR8"]],
        ("sav", "DATETIME20", SPSS_2021 + 3600, "2021-01-01 01:00"),
        *[
            ("xpt", f, 22281, "2021-01-01")
            for f in ["DDMMYYP10.", "E8601DA10.", "MONYY7.", "YYQ6."]
        ],
        ("xpt", "E8601DT19.", 86_460, "1960-01-02 00:01"),
    ],
)
def test_a_date_in_any_format_is_that_date(path, kind, display, stored, meant):
    table = pd.DataFrame({"seen": [float(stored), np.nan], "row": [1, 2]})
    WRITERS[kind](table, path, variable_format={"seen": display})
    assert read_table(path)["seen"].tolist() == [pd.Timestamp(meant), pd.NaT]
    assert read_table(path, numeric=["seen"])["seen"][0] == stored
    with pytest.raises(ODTRError, match="holds dates or times"):
        Table(path, FileOptions()).column("seen", kinds.covariate)


def test_a_time_of_day_is_no_quantity(path):
    pyreadstat.write_xport(pd.DataFrame({"at": [3725.0]}), path, variable_format={"at": "TOD8."})
    assert read_table(path)["at"].tolist() == ["01:02:05"]


def test_an_impossible_date_stops_only_its_own_column(path):
    table = pd.DataFrame({"age": [40.5, 50], "seen": [21000, 99999999.0]})
    pyreadstat.write_dta(table, path, variable_format={"seen": "%td"})
    assert read_table(path, columns=["age"])["age"].tolist() == [40.5, 50]
    with pytest.raises(ODTRError, match="99999999 in row 2"):
        read_table(path)
    assert read_table(path, missing_values=[99999999])["seen"].count() == 1


@pytest.mark.parametrize("write", ["to_stata", "to_parquet"])
def test_single_precision_gives_the_numbers_that_were_typed(path, write):
    getattr(pd.DataFrame({"dose": [0.1, 0.3, np.nan, 123456792]}, dtype="float32"), write)(path)
    levels = read_table(path, categorical=["dose"])["dose"].cat.categories
    assert levels.tolist() == [0.1, 0.3, 123456792]
    assert read_table(path, where="dose<=0.1")["dose"].tolist() == [0.1]


def test_a_level_saved_in_single_precision_is_still_matched(path):
    path.write_text("dose\n0.3\n0.1\n")
    levels = np.array([0.1, 0.3], dtype="float32").tolist()
    assert Table(path, FileOptions()).among("dose", levels).tolist() == levels[::-1]


def test_parquet_keeps_its_types_and_its_named_index(path):
    table = pd.DataFrame(
        {
            "arm": pd.Categorical(["b", None, "a"], ["b", "a"]),
            "price": [Decimal("1.234"), None, Decimal("2.500")],
            "seen": pd.to_datetime(["2021-01-01 09:00"] * 3).tz_localize("Asia/Tokyo"),
            "visits": pd.array([10, None, 9], dtype="Int64"),
        },
        index=pd.RangeIndex(5, 11, 2, name="id"),
    )
    table.to_parquet(path)
    read = read_table(path, decimal=",")
    assert read["id"].tolist() == [5, 7, 9]
    assert read["arm"].cat.categories.tolist() == ["b", "a"]
    assert read["price"].dropna().tolist() == [1.234, 2.5]
    assert read["seen"][0] == pd.Timestamp("2021-01-01 09:00")
    assert read["visits"].dropna().tolist() == [10, 9]
    pq.write_table(
        pa.table([[1]], pa.schema([pa.field("a", "int8", metadata={"label": "A"})])), path
    )
    assert read_table(path).attrs["labels"] == {"a": "A"}


@pytest.mark.parametrize("rows", [[2, 4], [0, 1, 2, 3, 4, 0]])
def test_an_index_noted_for_other_rows_is_not_invented(path, rows):
    table = pd.DataFrame({"age": range(60, 65)}, index=pd.RangeIndex(101, 106, name="id"))
    pq.write_table(pa.Table.from_pandas(table).take(rows), path)
    with pytest.warns(ODTRWarning, match='lost its index "id"'):
        assert list(read_table(path)) == ["age"]


@pytest.mark.parametrize("part", [kinds.time, kinds.covariate, kinds.outcome])
def test_a_duration_is_called_one_and_can_be_used_as_seconds(path, part):
    pd.DataFrame({"stay": pd.to_timedelta([1, 400], unit="D")}).to_parquet(path)
    with pytest.raises(ODTRError, match=r"holds durations.*seconds.*--numeric"):
        Table(path, FileOptions()).column("stay", part)
    stay = Table(path, FileOptions(), numeric=["stay"]).column("stay", part)
    assert stay.tolist() == [86_400, 400 * 86_400]


@pytest.mark.parametrize(
    ("of_column", "of_catalog"), [("$A6.", "$A."), ("yn8.2", "YN."), ("Q1X3", "Q1X")]
)
def test_a_sas_format_is_known_whatever_its_width(of_column, of_catalog):
    assert _format_name(of_column) == _format_name(of_catalog) != _format_name("Q2X")

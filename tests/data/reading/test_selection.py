"""`where`, and flags that are Y or blank. The file is simulated, in the layout of CDISC ADaM."""

import pandas as pd
import pyreadstat
import pytest

from odtr_core import ODTRError, ODTRWarning, read_table

ADAM = """ID,PARAMCD,AVAL,AGE,ADT,DTYPE,ANL01FL,ANL01FN,COMPFL
1,SCORE,3.5,70,2021-01-05,,Y,1,Y
2,SCORE,4,60,2021-02-05,LOCF,,,
3,SCORE,NA,65.0,2021-03-05,,Y,1,Y
1,GRADE,mild,70,2021-01-05,,Y,1,N
2,GRADE,severe,60,2021-02-05,,,,N
"""


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("paramcd=score", [1, 2, 3]),
        (["AVAL>3.5", "PARAMCD=SCORE"], [2]),
        ({"PARAMCD": "SCORE", "AGE": [65, 70]}, [1, 3]),
        (["PARAMCD=SCORE", "DTYPE!=LOCF"], [1, 3]),
        (["PARAMCD=SCORE", "AVAL!="], [1, 2]),
        ("ANL01FL=Y", [1, 3, 1]),
        ("ANL01FL=N", [2, 2]),
        ("ANL01FL=", [2, 2]),
        ("ADT>=2021-03-01", [3]),
    ],
)
def test_where_keeps_the_rows_that_meet_every_condition(read, where, ids):
    assert read(ADAM, columns=["ID"], where=where)["ID"].tolist() == ids


def test_rows_left_out_have_no_say_in_a_columns_type(read):
    assert read(ADAM, where="PARAMCD=SCORE")["AVAL"].dropna().tolist() == [3.5, 4]


def test_a_message_still_gives_the_line_of_the_file(read):
    with pytest.raises(ODTRError, match='"mild" in line 5'):
        read(ADAM, where="ID=1", numeric=["AVAL"])


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("PARAMCD=TTDE", 'has the values "GRADE" and "SCORE"'),
        (["PARAMCD=GRADE", "AGE>80"], 'among the rows with "PARAMCD=GRADE".*"60" and "70"'),
        ("PARAMCD=SCORE,AGE>60", "joins two conditions"),
        ("PARAM=SCORE", 'Did you mean "PARAMCD"'),
    ],
)
def test_a_condition_that_matches_nothing_lists_what_exists(read, where, message):
    with pytest.raises(ODTRError, match=message):
        read(ADAM, where=where)


def test_one_mistyped_value_of_several_is_told(read):
    with pytest.warns(ODTRWarning, match='names "GRAED", which no row has'):
        assert len(read(ADAM, columns=["ID"], where="PARAMCD=SCORE,GRAED")) == 3


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d%b%Y"])
def test_dates_are_compared_in_any_form_that_shows_the_order_of_day_and_month(read, form):
    first, second = pd.to_datetime(["2021-01-05", "2021-03-17"]).strftime(form)
    content = f"id,seen\n1,{first}\n2,{second}\n3,\n"
    assert read(content, where="seen<2021-02-01")["id"].tolist() == [1]
    assert read(content, where="seen=2021-03-17")["id"].tolist() == [2]


def test_dates_that_could_be_either_way_round_are_not_compared(read):
    with pytest.raises(ODTRError, match="write any dates as in 2021-03-31"):
        read("id,seen\n1,05/01/2021\n2,01/03/2021\n", where="seen<2021-02-01")


def test_numbers_are_compared_in_the_files_notation(read):
    assert read("id;x\n1;1,5\n2;2,5\n", where="x=1.5")["id"].tolist() == [1]
    assert read("id;x\n1;1,5\n2;-99\n", where="x<2", missing_values=[-99])["id"].tolist() == [1]


@pytest.mark.parametrize("where", ["pain=mild,severe", "pain=2,3", "pain>1", "pain>=mild"])
def test_labelled_values_are_named_by_label_or_by_code(tmp_path, where):
    labels = {"pain": {1: "none", 2: "mild", 3: "severe"}}
    table = pd.DataFrame({"pain": [3, 1, None, 2]})
    pyreadstat.write_sav(table, tmp_path / "t.sav", variable_value_labels=labels)
    assert read_table(tmp_path / "t.sav", where=where)["pain"].tolist() == ["severe", "mild"]


def test_a_blank_flag_means_no_unless_the_file_also_writes_n(read):
    table = read(ADAM, where="PARAMCD=SCORE")
    assert table["ANL01FL"].tolist() == ["Y", "N", "Y"]
    assert table["ANL01FN"].tolist() == [1, 0, 1]
    assert table["COMPFL"].isna().tolist() == [False, True, False]
    assert read(ADAM, columns=["ANL01FL"], where="ID=2")["ANL01FL"].tolist() == ["N", "N"]


def test_a_column_that_is_not_named_like_a_flag_gets_a_warning_and_a_way_out(read):
    content = "id,died\n1,Y\n2,\n"
    with pytest.warns(ODTRWarning, match=r'blank was read as "N".*--text'):
        assert read(content)["died"].tolist() == ["Y", "N"]
    assert read(content, text=["died"])["died"].isna().tolist() == [False, True]

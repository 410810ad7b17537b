import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRWarning, read_table
from odtr_core.data.reading import kinds
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.table import Table


def with_column(words):
    return "row,x\n" + "".join(f"{row},{word}\n" for row, word in enumerate(words))


@pytest.fixture
def table(tmp_path):
    def table(words, missing_values=(), **declared):
        (tmp_path / "data.csv").write_text(with_column(words))
        return Table(tmp_path / "data.csv", FileOptions(missing_values=missing_values), **declared)

    return table


@pytest.mark.parametrize("numbers", [range(400), np.arange(400) / 8])
def test_a_stray_word_among_numbers_is_reported_with_its_line(read, numbers):
    words = [*numbers[:212], "n/k", *numbers[212:]]
    with pytest.raises(ODTRError, match='"x" is numeric except for "n/k" in line 214'):
        read(with_column(words))
    assert read(with_column(words), missing_values=["n/k"])["x"].isna().sum() == 1


@pytest.mark.parametrize("form", ["{}%", "${}", "{} kg", "({})", "{}-", "<{}"])
@pytest.mark.parametrize("plain", [0, 15])
def test_numbers_with_a_sign_attached_do_not_become_categories(read, form, plain):
    with pytest.raises(ODTRError, match='Column "x"'):
        read(with_column([*range(plain), *map(form.format, range(40))]))


@pytest.mark.parametrize("written", ["-99", "-99.0", "-99.00", "-9.9e1"])
def test_a_missing_code_is_found_however_it_is_written(read, written):
    frame = read(with_column([1.5, written, 2.25]), missing_values=[-99])
    assert frame["x"].isna().tolist() == [False, True, False]


def test_a_missing_code_can_be_for_one_column(read):
    frame = read("age,weight\n99,99\n50,70\n", missing_values=["age=99"])
    assert frame.isna().to_numpy().tolist() == [[True, False], [False, False]]


def test_a_missing_code_for_a_mistyped_column_is_refused(read):
    with pytest.raises(ODTRError, match='Did you mean "age"'):
        read("age,weight\n99,99\n50,70\n", missing_values=["agee=99"])


def test_a_missing_code_matches_decimal_commas_but_not_thousands(read):
    frame = read("a;b\n99,9;1\n1,5;2\n", missing_values=[99.9])
    assert frame["a"].isna().tolist() == [True, False]
    assert read('a,b\n"99,000",1.5\n99,2\n', missing_values=[99])["a"].count() == 1


def test_numeric_codes_can_be_declared_categorical(read):
    levels = read(with_column([10, 2, "2.0", 1]), categorical=["x"])["x"].cat.categories
    assert levels.tolist() == [1, 2, 10]


def test_a_column_cannot_be_declared_two_things(read):
    with pytest.raises(ODTRError, match="more than one of"):
        read(with_column([1, 2]), categorical="x", numeric="*")


def test_an_id_too_long_for_a_float_keeps_its_digits(read):
    ids = ["12345678901234567", "12345678901234568"]
    assert read(with_column(ids))["x"].tolist() == ids


def test_true_and_false_are_boolean(read):
    assert read(with_column(["TRUE", "false"]))["x"].tolist() == [True, False]


def test_an_arm_named_none_is_kept(table):
    assert table(["None", "drug"] * 9).column("x", kinds.arm).tolist() == ["None", "drug"] * 9


def test_na_is_an_arm_if_it_is_as_large_as_one(table):
    with pytest.warns(ODTRWarning, match="was read as an arm"):
        assert table(["NA", "A", "B"] * 9).column("x", kinds.arm).nunique() == 3


def test_a_rare_na_is_a_missing_arm(table):
    with pytest.warns(ODTRWarning, match="was read as missing"):
        assert table(["NA"] + ["A", "B"] * 9).column("x", kinds.arm).isna().sum() == 1


def test_an_na_of_doubtful_size_is_refused_until_it_is_settled(table):
    words = ["NA"] * 5 + ["A", "B"] * 10
    with pytest.raises(ODTRError, match=r"--missing-values.*--text"):
        table(words).column("x", kinds.arm)
    assert table(words, text=["x"]).column("x", kinds.arm).nunique() == 3
    assert table(words, missing_values=("NA",)).column("x", kinds.arm).nunique() == 2


@pytest.mark.parametrize("date", ["2021-03-0{}", "0{}/03/2021", "{}Mar2021", "2021-03-0{} 10:15"])
def test_dates_are_refused_as_a_covariate(table, date):
    with pytest.raises(ODTRError, match="holds dates or times"):
        table(map(date.format, range(1, 9))).column("x", kinds.covariate)


def test_iso_dates_are_read_as_dates(read):
    assert read(with_column(["2021-03-01", ""]))["x"][0] == pd.Timestamp(2021, 3, 1)


def test_leading_zeros_make_a_covariate_codes_unless_it_is_declared_numeric(table):
    with pytest.warns(ODTRWarning, match="read as codes"):
        assert table(["01", "10"]).column("x", kinds.covariate).tolist() == ["01", "10"]
    assert table(["01", "10"], numeric=["x"]).column("x", kinds.covariate).tolist() == [1, 10]


@pytest.mark.parametrize(
    ("words", "levels", "expected"),
    [
        (["YES ", "no", "maybe", ""], ["No", "Yes"], ["Yes", "No", "maybe", None]),
        (["1", "2.0", "NA"], [1, 2], [1, 2, None]),
        (["1", "01"], ["01", "02"], ["01", "01"]),
        (["NA", "EU"], ["EU", "NA"], ["NA", "EU"]),
        (["TRUE", "0"], [False, True], [True, False]),
    ],
)
def test_labels_are_respelled_as_known_levels(table, words, levels, expected):
    assert table(words).among("x", levels).tolist() == expected


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_ticked_choices_are_refused_until_they_are_settled(read, separator):
    answers = ["1", "2", "4", "1,2", "2,4", ""]
    content = pd.DataFrame({"n": range(6), "x": answers}).to_csv(index=False, sep=separator)
    with pytest.raises(ODTRError, match=r"ticked choices.*--decimal.*--categorical"):
        read(content)
    assert read(content, categorical=["x"])["x"].dropna().tolist() == answers[:5]
    assert read(content, decimal=",")["x"].dropna().tolist() == [1, 2, 4, 1.2, 2.4]


@pytest.mark.parametrize(
    "words", [["1,5", "2,5", "5"], ["1,2", "2,1", "2"], ["1,2", "1,3"], ["4,91", "2,8", "8,79"]]
)
def test_decimal_commas_are_not_taken_for_ticked_choices(read, words):
    content = "n;x\n" + "".join(f"1;{word}\n" for word in words)
    assert read(content)["x"].tolist() == [float(word.replace(",", ".")) for word in words]


@pytest.mark.parametrize("odd", ["p7", "Zoë"], ids=["ASCII", "other letters"])
def test_ids_are_text_and_keep_their_case(tmp_path, odd):
    ids = [f"P{number}" for number in range(3000)]
    lines = [f"{each},1" for each in [*ids, odd, " Q1 ", "NA", ""]]
    (tmp_path / "a.csv").write_text("\n".join(["id,x", *lines]), "utf-8")
    found = read_table(tmp_path / "a.csv")["id"]
    assert found[:-2].tolist() == [*ids, odd, "Q1"]
    assert found[-2:].isna().all()

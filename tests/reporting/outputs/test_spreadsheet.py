import csv
import io

import pandas as pd
import pytest

from odtr_core.reporting.outputs.spreadsheet import csv_text


def cells(frame):
    return list(csv.reader(io.StringIO(csv_text(frame))))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\uff1d1"])
@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_a_formula_is_written_as_text_in_cells_and_headers(text, dtype):
    assert cells(pd.DataFrame({text: [text]}, dtype=dtype)) == [[f"'{text}"], [f"'{text}"]]


def test_a_formula_cannot_hide_behind_another_locales_separator():
    assert cells(pd.DataFrame({"id": ["a;=1", "a\r=1"]}))[1:] == [["a;'=1"], ["a\n'=1"]]


def test_numbers_and_ordinary_text_are_untouched():
    frame = pd.DataFrame({"id": ["007", "-1"], "arm": ["a-b", None], "blip": [-0.1, 1 / 3]})
    assert cells(frame)[1:] == [["007", "a-b", "-0.1"], ["-1", "", repr(1 / 3)]]

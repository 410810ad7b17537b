import pandas as pd
import pyreadstat
import pytest

from odtr_core import ODTRError, ODTRWarning
from odtr_core.data.reading import kinds
from odtr_core.data.reading.coding import Coding
from odtr_core.data.reading.options import FileOptions
from odtr_core.data.reading.table import Table
from odtr_core.estimators.config.columns import read_study
from odtr_core.estimators.config.loading import with_flags
from odtr_core.estimators.config.new_people import remembered_coding
from odtr_core.estimators.config.schema import Config


@pytest.fixture
def settings(tmp_path):
    table = pd.DataFrame({"arm": [0, 1, 0], "y": [1, 2, 3], "age": [50, 60, 70]})
    labels = {"arm": {0: "A", 1: "B"}, "y": {1: "Dead", 2: "Alive, dependent", 3: "Well"}}
    pyreadstat.write_sav(table, tmp_path / "t.sav", variable_value_labels=labels)
    roles = {"path": str(tmp_path / "t.sav"), "treatment": "arm", "outcome": "y"}

    def settings(**flags):
        return read_study(
            with_flags(Config(), roles | {"covariates": ["age"]} | flags)
        ).config.model

    return settings


@pytest.mark.parametrize(
    ("flags", "event"),
    [
        (["1,2"], ["Dead", "Alive, dependent"]),
        (["Dead", "Alive, dependent"], ["Dead", "Alive, dependent"]),
        (['Dead,"Alive, dependent"'], ["Dead", "Alive, dependent"]),
        (["Alive, dependent"], "Alive, dependent"),
        (["3"], "Well"),
    ],
)
def test_the_event_is_named_by_codes_or_by_labels_that_may_hold_a_comma(settings, flags, event):
    assert settings(event=flags).event == event


def test_the_control_is_named_by_its_code(settings):
    assert settings(event=["1"], control="1").control == "B"


@pytest.fixture
def table(tmp_path):
    def table(*words):
        (tmp_path / "new.csv").write_text("row,x\n" + "".join(f"1,{word}\n" for word in words))
        return Table(tmp_path / "new.csv", FileOptions())

    return table


def test_labels_that_are_numbers_are_told_from_codes_by_the_whole_column(table):
    coding = Coding(value_labels={"1": "0", "2": "1"})
    assert table(1, 0).among("x", ["0", "1"], coding).tolist() == ["1", "0"]
    assert table(1, 2).among("x", ["0", "1"], coding).tolist() == ["0", "1"]
    with pytest.warns(ODTRWarning, match="could be codes or labels"):
        assert table(1).among("x", ["0", "1"], coding).tolist() == ["1"]


def test_a_quantity_takes_the_studys_labels_and_missing_codes(table):
    coding = Coding(value_labels={"90": "90+", "999": "Refused"}, missing_ranges=[(990, 999)])
    ages = table(41.5, "90+", 995, "refused").read("x", kinds.quantity, coding)
    assert ages.fillna(-1).tolist() == [41.5, 90, -1, -1]


def test_a_blank_stays_missing_unless_it_meant_no_in_the_study(table):
    assert table("Y", "").among("x", ["N", "Y"], Coding()).tolist() == ["Y", None]
    assert table("", "N").among("x", ["N", "Y"], Coding(blank_means="N")).tolist() == ["N", "N"]


@pytest.mark.parametrize("codings", [[], {"x": 3}, {"x": {"missing_ranges": [["a"]]}}])
def test_a_damaged_record_of_codes_is_refused(codings):
    with pytest.raises(ODTRError, match="damaged"):
        remembered_coding({"codings": codings}, "x")

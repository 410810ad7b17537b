import pandas as pd

from odtr_core.estimators.config.columns import open_table
from odtr_core.estimators.config.schema import DataSection
from odtr_core.reporting.outputs.selection import selection_words


def test_conditions_take_the_labels_of_the_file_and_of_the_config(tmp_path):
    path = tmp_path / "trial.dta"
    pd.DataFrame({"land": [1, 2, 1], "age": [70, 80, 40]}).to_stata(
        path, variable_labels={"land": "Country"}, value_labels={"land": {1: "Wales", 2: "Italy"}}
    )
    table = open_table(DataSection(path=str(path), where=["land=1", "AGE>=65"]))
    words = selection_words(table, {"age": {"label": "Age", "unit": "years"}})
    assert words.endswith("where Country is Wales, and Age is at least 65 years.")
    assert not selection_words(open_table(DataSection(path=str(path))), None)

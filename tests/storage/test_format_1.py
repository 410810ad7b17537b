"""Files that were saved in format 1 must open, and give the same advice, for good."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import load

FOLDER = Path(__file__).parent / "format_1"
KEPT = sorted(path.stem for path in FOLDER.glob("*.odtr"))


def test_every_first_party_learner_has_a_file():
    wanted = runpy.run_path(str(FOLDER / "add_missing.py"))["cases"]()
    assert set(wanted) <= set(KEPT), "Run python tests/storage/format_1/add_missing.py"


@pytest.mark.parametrize("name", KEPT)
def test_a_kept_file_gives_the_advice_that_it_gave(name):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    model, people = load(FOLDER / f"{name}.odtr"), pd.read_csv(FOLDER / "people.csv")
    assert model.predict(people).tolist() == expected["recommended"]
    np.testing.assert_allclose(model.predict_proba(people), expected["probabilities"], atol=1e-12)
    if expected["blips"] is not None:
        # XGBoost works in single precision.
        tolerance = 1e-6 if name.startswith("xgboost") else 1e-9
        np.testing.assert_allclose(model.predict_blip(people), expected["blips"], atol=tolerance)

"""Each first-party learner, as releases saved it, must open and give the same advice for good.

`format_2/learners` has the cases of `format_1` and the main presets, as commit 93d340f wrote them.
"""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import load

FOLDER = Path(__file__).parent / "format_1"
KEPT = sorted([*FOLDER.glob("*.odtr"), *FOLDER.parent.glob("format_2/learners/*.odtr")])


def test_every_first_party_learner_has_a_file():
    wanted = runpy.run_path(str(FOLDER / "add_missing.py"))["cases"]()
    assert set(wanted) <= {path.stem for path in KEPT}, (
        "Run python tests/storage/format_1/add_missing.py"
    )


@pytest.mark.parametrize("path", KEPT, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_kept_file_gives_the_advice_that_it_gave(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    model, people = load(path), pd.read_csv(FOLDER / "people.csv")
    assert model.predict(people).tolist() == expected["recommended"]
    np.testing.assert_allclose(model.predict_proba(people), expected["probabilities"], atol=1e-12)
    if expected["blips"] is not None:
        # XGBoost works in single precision.
        tolerance = 1e-6 if path.name.startswith("xgboost") else 1e-9
        np.testing.assert_allclose(model.predict_blip(people), expected["blips"], atol=tolerance)

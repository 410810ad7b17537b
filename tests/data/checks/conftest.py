import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRSuperLearner
from odtr_core.errors import Notes
from odtr_core.estimators.planning import study_for


@pytest.fixture
def study():
    """A simulated two-arm trial with nothing wrong in it."""
    rng, n = np.random.default_rng(0), 400
    X = pd.DataFrame({"marker": rng.normal(size=n), "age": rng.integers(20, 81, n) * 1.0})
    arm = rng.integers(2, size=n)
    y = pd.Series(arm * X["marker"] + rng.normal(size=n), name="score")
    return SimpleNamespace(X=X, y=y, arm=arm, rng=rng, n=n)


@pytest.fixture
def checked(study):
    """The refusal, or else the warnings on the question, for `study` with these changes."""

    def check(X=None, y=None, arm=None, **settings):
        by_row = {"clusters", "sample_weight", "known_propensity"} & settings.keys()
        by_row = {name: settings.pop(name) for name in by_row}
        given, notes = ODTRSuperLearner(**{"maximize": True} | settings).get_params(), Notes()
        X, y = study.X if X is None else X, study.y if y is None else y
        with warnings.catch_warnings(record=True, action="always") as shown:
            try:
                study_for(given, X, y, study.arm if arm is None else arm, notes, **by_row)
            except ODTRError as error:
                return f"Refused: {error}"
        doubts = [each.message for each in shown if each.message.message in notes.about_question]
        return "\n".join(map(str, doubts))

    return check

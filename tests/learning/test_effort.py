"""Where the engine spares effort: on fits that only cross-validate, and on huge studies."""

import numpy as np
import pytest

from odtr_core import ODTRSuperLearner, evaluate
from odtr_core.data import folds


class Thorough:
    fits = []  # noqa: RUF012

    def __init__(self):
        self.effort = "full"

    def for_cross_validation(self):
        self.effort = "less"

    def fit(self, X, y):
        self.fits.append((len(y), self.effort))
        self.mean = np.mean(y)
        return self

    def predict(self, X):
        return np.full(len(X), self.mean)


def test_only_the_fit_on_all_rows_makes_its_full_effort(make_trial, make_model):
    X, y, a, _ = make_trial(200)
    given = Thorough()
    make_model([given]).fit(X, y, treatment=a)
    assert {(rows == 200, effort) for rows, effort in Thorough.fits} == {
        (True, "full"),
        (False, "less"),
    }
    assert given.effort == "full"


@pytest.mark.parametrize(("library", "to_learn"), [("default", 3), ("fast", 4)])
def test_a_huge_study_gets_the_fewest_folds_that_its_preset_allows(
    library, to_learn, make_trial, monkeypatch
):
    monkeypatch.setattr(folds, "_HUGE", 150)
    X, y, a, _ = make_trial(200)
    model = ODTRSuperLearner(
        library, propensity="randomized", outcome_library=["mean"], repeats=1, maximize=True
    )
    assert evaluate(model, X, y, treatment=a).model.settings_["folds"] == 4
    assert model.fit(X, y, treatment=a).settings_["folds"] == to_learn

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRSuperLearner


@pytest.fixture(scope="session")
def clinic():
    """A simulated trial. The blip is (age - 60) / 10, and 2 more at site C."""

    def draw(n=600, seed=0, arms=("placebo", "drug")):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(
            {
                "age": rng.uniform(30, 90, n).round(),
                "sbp": rng.normal(135, 15, n),
                "site": rng.choice(["A", "B", "C"], n, p=[0.5, 0.3, 0.2]),
            }
        )
        blip = (X.age - 60) / 10 + 2 * (X.site == "C")
        control = 5 + (X.sbp - 135) / 10
        mean = np.column_stack([control, control + blip, control - blip / 2][: len(arms)])
        received = rng.integers(len(arms), size=n)
        y = mean[np.arange(n), received] + rng.normal(size=n)
        return X, y, np.array(arms)[received], mean

    return draw


@pytest.fixture(scope="session")
def linear():
    def build(library=("ridge", "q_learning"), **settings):
        usual = {
            "maximize": True,
            "outcome_library": [{"name": "ridge", "arms": "interact"}],
            "propensity": "randomized",
            "folds": 4,
        }
        return ODTRSuperLearner(list(library), **usual | settings)

    return build


@pytest.fixture(scope="session")
def fitted(clinic, linear):
    X, y, treatment, _ = clinic()
    return linear().fit(X, y, treatment=treatment)

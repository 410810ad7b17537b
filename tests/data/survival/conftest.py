import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRSuperLearner


@pytest.fixture(scope="session")
def trial():
    """Simulated. Treatment lowers the hazard if the marker is positive, and else raises it."""
    rng, n = np.random.default_rng(0), 400
    table = pd.DataFrame(rng.normal(size=(n, 2)), columns=["marker", "frailty"])
    arm = rng.integers(2, size=n)
    rates = [
        np.exp(-6 + 0.3 * table["frailty"]),
        np.exp(-5 + 0.5 * table["frailty"] - 1.5 * arm * table["marker"]),
        np.full(n, np.exp(-6.5)),
    ]
    times = rng.exponential(size=(3, n)) / rates
    return table.assign(arm=arm, days=times.min(axis=0).round(), status=times.argmin(axis=0))


@pytest.fixture(scope="session")
def make_survival_model():
    def make(library=("q_learning", "ridge"), **settings):
        quick = {
            "hazard_library": ["mean", {"name": "glm", "arms": "interact"}],
            "censoring_library": ["mean", "ridge"],
            "propensity": "randomized",
            "horizon": 150,
            "folds": 4,
        }
        return ODTRSuperLearner(library, **quick | settings)

    return make

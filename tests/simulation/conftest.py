import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRSuperLearner, Scenario


@pytest.fixture(scope="session")
def quick():
    """Makes a configuration that fits in a few milliseconds."""

    def make(library=("glm",), **changes):
        outcome = [{"name": "glm", "arms": "interact"}]
        usual = {"outcome_library": outcome, "propensity": "randomized", "folds": 4}
        return ODTRSuperLearner(list(library), **{"maximize": True} | usual | changes)

    return make


@pytest.fixture(scope="session")
def linear():
    """Makes a scenario whose blip is `slope` times a standard normal covariate."""

    def make(slope=1.0, **changes):
        usual = {
            "name": "linear",
            "covariates": lambda rng, n: pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "z"]),
            "mean": lambda X: np.column_stack([X["z"], X["z"] + slope * X["x"]]),
        }
        return Scenario(**usual | changes)

    return make

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRSuperLearner, SequentialODTR
from odtr_core.simulation.stages.scenarios import SEQUENTIAL_SCENARIOS


class Trial(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    a: pd.Series
    blip: np.ndarray


@pytest.fixture(scope="session")
def make_trial():
    """A simulated two-arm trial with unit noise, whose blip is `average + slope * w1`."""

    def make(n=300, slope=1.0, average=0.0, seed=0):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["w1", "w2", "w3"])
        a = pd.Series(rng.integers(2, size=n), name="arm")
        blip = average + slope * X["w1"].to_numpy()
        return Trial(X, (X["w2"] + a * blip + rng.normal(size=n)).rename("score"), a, blip)

    return make


@pytest.fixture(scope="session")
def make_model():
    """An estimator whose few linear learners make it quick."""

    def make(library=("glm", "mean"), **settings):
        quick = {
            "maximize": True,
            "outcome_library": [{"name": "glm", "arms": "interact"}],
            "propensity": "randomized",
            "missingness_library": "glm",
            "folds": 4,
        }
        return ODTRSuperLearner(library, **quick | settings)

    return make


@pytest.fixture(scope="session")
def make_smart():
    """A simulated two-stage trial, as its table with the outcome "Y", and its stages."""

    def make(n=300, seed=0, scenario="smart"):
        chosen = SEQUENTIAL_SCENARIOS[scenario]
        draw = chosen.draw(n, seed)
        return draw.X.assign(Y=draw.y), list(chosen.stages)

    return make


@pytest.fixture(scope="session")
def make_sequential():
    """As `make_model`, for several stages."""

    def make(stages, library=("glm",), **settings):
        quick = {
            "maximize": True,
            "outcome_library": [{"name": "glm", "arms": "interact"}],
            "missingness_library": "glm",
            "folds": 4,
        }
        return SequentialODTR(stages, library, **quick | settings)

    return make

"""The 20 configurations of the paper's simulation, which between them use nearly every plugin."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import ODTRError, ODTRSuperLearner

ON_RULES = [("discrete", "cv_tmle"), ("vote", "cv_tmle")]
ON_BLIPS = [("discrete", "mse"), ("blip", "mse"), ("blip", "cv_tmle")]
BLIPS_ONLY = ["paper-parametric", "paper-ml", "paper-blip"]
WITH_RULE_LEARNERS = ["paper-ml-full", "paper-full"]

POSSIBLE = [
    ("paper-glm", "auto", "auto"),
    *((library, *pooling) for library in BLIPS_ONLY for pooling in ON_RULES + ON_BLIPS),
    *((library, *pooling) for library in WITH_RULE_LEARNERS for pooling in ON_RULES),
]
IMPOSSIBLE = [
    *((library, "vote", "mse") for library in BLIPS_ONLY + WITH_RULE_LEARNERS),
    *((library, *pooling) for library in WITH_RULE_LEARNERS for pooling in ON_BLIPS),
]


@pytest.fixture(scope="module")
def trial():
    """Simulated: treatment helps where W1 is positive, and harms elsewhere."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 4)), columns=["W1", "W2", "W3", "W4"])
    treatment = rng.integers(2, size=300)
    y = rng.random(300) < expit(3 * (2 * treatment - 1) * X["W1"])
    return {"X": X, "y": y, "treatment": treatment}


@pytest.mark.parametrize(("library", "metalearner", "risk"), POSSIBLE)
def test_each_configuration_finds_a_plain_effect_with_no_learner_failing(
    library, metalearner, risk, trial
):
    model = ODTRSuperLearner(
        library, metalearner=metalearner, risk=risk, folds=3, maximize=True
    ).fit(**trial)
    assert model.warnings_ == []
    assert model.weights_.sum() == pytest.approx(1)
    assert np.mean(model.predict(trial["X"]) == (trial["X"]["W1"] > 0)) > 0.85


@pytest.mark.parametrize(("library", "metalearner", "risk"), IMPOSSIBLE)
def test_a_configuration_that_needs_a_blip_and_lacks_one_is_refused(
    library, metalearner, risk, trial
):
    with pytest.raises(ODTRError, match="only a rule"):
        ODTRSuperLearner(library, metalearner=metalearner, risk=risk, maximize=True).fit(**trial)

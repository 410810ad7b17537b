import numpy as np
import pytest

from odtr_core import ODTRSuperLearner
from odtr_core.simulation.scenarios import SCENARIOS


@pytest.mark.parametrize(("name", "scenario"), [("earth", "smooth"), ("earth", "interaction")])
def test_alone_it_wins_most_of_what_the_static_rules_lose(name, scenario):
    trial, new = SCENARIOS[scenario].draw(1000, 0), SCENARIOS[scenario].draw(5000, 1)
    model = ODTRSuperLearner([name], outcome_library=["ridge"], propensity="randomized", folds=3)
    model.fit(trial.X, trial.y, treatment=trial.treatment)
    static = min(new.regret(np.full(5000, arm)) for arm in range(new.mean.shape[1]))
    assert new.regret(np.asarray(model.predict(new.X))) < static / 2

"""A small guard of the rules' quality. tests/benchmarks/regret.py measures it properly."""

import pytest

from odtr_core import ODTRSuperLearner
from odtr_core.simulation.scenarios import SCENARIOS


def regret(library, name, seed):
    """On fresh covariates, of the rule learned from 1,000 rows."""
    scenario = SCENARIOS[name]
    draw, fresh = scenario.draw(1000, seed), scenario.draw(2000, seed + 100)
    propensity = "auto" if callable(scenario.propensity) else "randomized"
    model = ODTRSuperLearner(library, propensity=propensity, maximize=True)
    return fresh.regret(model.fit(draw.X, draw.y, treatment=draw.treatment).predict(fresh.X))


def test_the_default_beats_the_papers_best_configurations():
    # The least mean regret in each scenario's table, in Montoya et al.
    published = {"complex": 0.0253, "dependent": 0.0186}
    assert sum(regret("default", name, seed=0) for name in published) < sum(published.values())


@pytest.mark.filterwarnings('ignore:Column "marker" has .* far from')  # Its tail is long.
@pytest.mark.parametrize(("library", "share"), [("default", 0.65), ("fast", 1.0)])
def test_the_presets_lose_less_than_the_best_of_econmls_learners(library, share):
    # The least mean regret of three learners, from the benchmark.
    peers = {"categories": 0.0257, "interaction": 0.0931, "nonlinear_baseline": 0.0308}
    assert sum(regret(library, name, seed=0) for name in peers) < share * sum(peers.values())

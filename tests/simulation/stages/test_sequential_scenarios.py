import numpy as np
import pytest

from odtr_core import ODTRError, simulate
from odtr_core.simulation.stages.scenarios import SEQUENTIAL_SCENARIOS

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.mark.parametrize("scenario", SEQUENTIAL_SCENARIOS.values(), ids=SEQUENTIAL_SCENARIOS)
def test_a_rules_value_and_its_regret_always_sum_to_the_same(scenario):
    """So it is only if each stated blip is the true one."""
    rules = [lambda t, _: t.X1 > 0, lambda t, _: t.X2 > 0, lambda t, s: np.full(len(t), s % 2)]
    rules.append(lambda t, _: np.ones(len(t)))
    first, *others = (d.mean + d.lost for d in (scenario.draw(20_000, 0, rule) for rule in rules))
    for other in others:
        assert abs(np.mean(other - first)) <= 4 * np.std(other - first) / np.sqrt(20_000) + 1e-12


def test_simulate_measures_and_resumes_a_scenario_with_stages(make_model, tmp_path):
    settings = {"n": 200, "configurations": make_model(), "evaluate": True, "fresh": 500}
    first = simulate("smart", repetitions=1, checkpoint=tmp_path / "runs", **settings)
    both = simulate("smart", repetitions=2, checkpoint=tmp_path / "runs", **settings)
    assert both.repetitions.iloc[:2].equals(first.repetitions)
    assert both.repetitions.optimal.iloc[0] == pytest.approx(0.86, abs=0.01)
    assert (both.repetitions.value > both.repetitions[["all:0", "all:1"]].max(axis=1) - 0.2).all()
    assert set(both.intervals.interval) == {"corrected", "plain", "simultaneous"}
    assert "smart, n = 200: 95% intervals" in both.summary()
    with pytest.raises(ODTRError, match='takes no "cost"'):
        simulate("smart", n=200, configurations=make_model(cost=1), repetitions=1)

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from odtr_core import ODTRError, simulate
from odtr_core.learning.rule.policy import Policy
from odtr_core.simulation.scenarios import SCENARIOS
from odtr_core.simulation.tables import performance
from odtr_core.simulation.truth import measures

FREE = Policy(cost=np.zeros(2))


def test_the_measures_are_those_worked_out_by_hand():
    mean = np.array([[0.1, 0.5], [0.6, 0.3], [0.2, 0.2], [0.0, 0.8]])
    found = measures(np.eye(2)[[1, 1, 0, 0]], mean, FREE)
    expected = {"value": 0.25, "optimal": 0.525, "regret": 0.275, "all:0": 0.225, "all:1": 0.45}
    assert found == pytest.approx(expected | {"match": 0.5})


@pytest.mark.parametrize("budget", [None, 1 / 3, 5 / 6])
def test_the_optimum_under_cost_and_budget_is_the_best_of_all_assignments(budget):
    mean, cost = np.random.default_rng(0).normal(size=(6, 3)), np.array([0, 0.1, 0.3])
    allowed = [
        list(arms)
        for arms in itertools.product(range(3), repeat=6)
        if np.count_nonzero(arms) <= round(6 * (budget or 1))
    ]
    best = max(allowed, key=lambda arms: (mean - cost)[np.arange(6), arms].sum())
    found = measures(np.eye(3)[best], mean, Policy(cost=cost, budget=budget))
    assert found["regret"] == pytest.approx(0, abs=1e-12)
    assert found["match"] == 1


@pytest.mark.parametrize(
    ("name", "optimal", "control", "treated"),
    [("complex", 0.5626, 0.4643, 0.4638), ("simple", 0.5595, 0.5000, 0.5152)],
)
def test_the_papers_scenarios_have_its_true_values(name, optimal, control, treated):
    mean = SCENARIOS[name].draw(400_000, 0).mean
    found = measures(np.full_like(mean, 0.5), mean, FREE)
    three_errors = 3 * mean.std(axis=0).max() / np.sqrt(len(mean))
    assert [found["optimal"], found["all:0"], found["all:1"]] == pytest.approx(
        [optimal, control, treated], abs=three_errors
    )


def test_on_fresh_rows_a_static_rule_has_its_known_regret(quick, linear):
    result = simulate(linear(), n=80, configurations=quick(["mean"]), repetitions=4, fresh=20_000)
    table = result.performance.droplevel(["scenario", "n", "configuration"])
    assert table.loc["fresh", "regret"] == pytest.approx(norm.pdf(0), abs=0.007)
    assert table.loc["fresh", "percent_match"] == pytest.approx(50, abs=0.6)
    assert table.loc["fresh", "regret_se"] < table.loc["training", "regret_se"]


def test_the_monte_carlo_errors_match_the_spread_between_whole_simulations():
    runs, each, rng = 40, 150, np.random.default_rng(0)
    shared, own = rng.normal(size=(2, runs * each))
    frames = [
        pd.DataFrame(
            {"scenario": np.repeat(range(runs), each), "repetition": np.tile(range(each), runs)}
        ).assign(n=1, covariates="training", configuration=name, value=value, optimal=0)
        for name, value in {"reference": shared, "other": shared + own}.items()
    ]
    repetitions = pd.concat(frames).eval("regret = -value").eval("match = value / 100")
    table = performance(repetitions, "reference").xs("other", level="configuration")
    upper = norm.ppf(0.975) * np.sqrt(2)
    truths = {"regret": 0, "relative_variance": 2, "value_lower": -upper, "value_upper": upper}
    for column, truth in truths.items():
        error = table[f"{column}_se"].mean()
        assert table[column].mean() == pytest.approx(truth, abs=0.7 * error), column
        assert table[column].std() == pytest.approx(error, rel=0.3), column


@pytest.fixture(scope="module")
def compared(quick):
    models = {"mine": quick(), "$cheap$": quick(["mean"])}
    return simulate(["simple", "three_arms"], n=120, configurations=models, repetitions=3)


def test_variances_are_relative_to_the_papers_glm_else_to_the_first(compared, quick):
    assert compared.reference == "mine"
    names = [quick(["mean"]), "paper-glm/discrete/mse"]
    result = simulate("simple", n=120, configurations=names, repetitions=3)
    own, glm = result.repetitions.groupby("configuration", sort=False)["value"].var()
    assert list(result.performance["relative_variance"]) == pytest.approx([own / glm, 1])


def test_the_figure_shows_each_value_and_the_optimum(compared, tmp_path):
    figure = compared.plot()
    figure.savefig(tmp_path / "figure.svg")
    panel, table = figure.axes[0], compared.performance.xs("simple")
    assert panel.get_title("left") == "simple, n = 120"
    assert [label.get_text() for label in panel.get_yticklabels()] == ["mine", "$cheap$"]
    drawn = {float(x) for line in panel.lines for x in np.ravel(line.get_xdata())}
    for value in table[["value", "value_lower", "value_upper", "optimal", "all:1"]].stack():
        assert min(abs(value - x) for x in drawn) < 1e-9
    with pytest.raises(ODTRError, match="fresh="):
        compared.plot(fresh=True)


def test_the_summary_gives_regret_with_its_error(compared):
    row = compared.performance.iloc[0]
    assert f"{row['regret']:.4f} ({row['regret_se']:.4f})" in compared.summary()
    assert "simulated" in compared.summary()

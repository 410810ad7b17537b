import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from odtr_core import (
    ODTRError,
    ODTRSuperLearner,
    ODTRWarning,
    hookimpl,
    register,
    simulate,
    unregister,
)
from odtr_core.simulation.configurations import PAPER
from odtr_core.simulation.scenarios import SCENARIOS
from odtr_core.workers.store import Job


def regret_of_a_fit_of_its_own(model, scenario, row):
    draw = scenario.draw(row.n, row.data_seed)
    model.set_params(maximize=True, random_state=row.fit_seed)
    model.fit(draw.X, draw.y, treatment=draw.treatment)
    return draw.regret(model.predict(draw.X))


@pytest.fixture(scope="module")
def paper():
    return simulate("complex", n=200, configurations="paper", repetitions=1)


def test_all_twenty_of_the_papers_configurations_run(paper):
    assert list(paper.repetitions["configuration"]) == list(PAPER)
    assert len(set(PAPER)) == 20
    assert paper.failures.empty
    assert paper.repetitions["regret"].nunique() > 5


@pytest.mark.parametrize("name", ["paper-parametric/blip/cv_tmle", "paper-full/vote/cv_tmle"])
def test_a_paper_configuration_gives_what_its_estimator_gives_alone(paper, name):
    row = next(paper.repetitions.query("configuration == @name").itertuples())
    library, metalearner, risk = name.split("/")
    model = ODTRSuperLearner(
        library, metalearner=metalearner, risk=risk, propensity="randomized", cross_fit=False
    )
    assert row.regret == pytest.approx(regret_of_a_fit_of_its_own(model, SCENARIOS["complex"], row))


def test_configurations_that_differ_in_any_setting_share_only_what_is_the_same(quick, linear):
    models = {
        "plain": quick(["glm", "mean"]),
        "other Q": quick(["glm", "mean"], outcome_library=["mean"]),
        "in-sample": quick(["glm", "mean"], cross_fit=False),
        "known": quick(["glm", "mean"], propensity=0.5),
        "also known": quick(["glm", "mean"], propensity=0.4),
        "fitted": quick(["glm", "mean"], propensity=["glm"]),
        "folds": quick(["glm", "mean"], folds=3),
        "fewer covariates": quick(["glm", "mean"], rule_covariates=["z"]),
        "object": quick([LinearRegression(fit_intercept=False)]),
    }
    result = simulate(linear(0.5), n=200, configurations=models, repetitions=2)
    for row in result.repetitions.itertuples():
        alone = regret_of_a_fit_of_its_own(models[row.configuration], linear(0.5), row)
        assert row.regret == pytest.approx(alone), row.configuration


def test_a_fit_that_configurations_have_in_common_is_made_once(quick, linear, monkeypatch):
    fits, make = [], Job.__call__
    monkeypatch.setattr(Job, "__call__", lambda job, split: fits.append(job) or make(job, split))

    def count(*models):
        fits.clear()
        simulate(linear(), n=100, configurations=dict(enumerate(models)), repetitions=1)
        return len(fits)

    largest = quick(["glm", "mean"], propensity=0.5)
    others = quick(propensity=0.5), quick(["glm", "mean"], propensity=0.5, risk="aipw")
    assert count(largest, *others) == count(largest) > 0


def test_a_repetition_is_the_same_whatever_else_is_simulated(quick, linear):
    alone = simulate(linear(), n=100, configurations=quick(), repetitions=2).repetitions
    among = simulate(
        ["simple", linear()],
        n=[150, 100],
        configurations=[quick(["mean"]), quick()],
        repetitions=3,
        fresh=50,
    ).repetitions.query(
        "scenario == 'linear' and n == 100 and configuration == 'glm' and repetition < 2 "
        "and covariates == 'training'"
    )
    pd.testing.assert_frame_equal(among.reset_index(drop=True), alone)
    other = simulate(linear(), n=100, configurations=quick(), repetitions=2, random_state=1)
    assert len({*alone["value"], *other.repetitions["value"]}) == 4


def test_workers_give_the_same_numbers_even_with_an_unpackaged_plugin(quick, linear):
    class Halved(LinearRegression):
        def predict(self, X):
            return super().predict(X) / 2

    @hookimpl
    def odtr_regressions():
        return {"halved": Halved}

    register(odtr_regressions)
    try:
        one, two = (
            simulate(linear(), n=100, configurations=quick(["halved"]), repetitions=3, n_jobs=jobs)
            for jobs in (1, 2)
        )
    finally:
        unregister(odtr_regressions)
    pd.testing.assert_frame_equal(one.repetitions, two.repetitions, check_exact=True)


def test_a_config_file_is_a_configuration_named_after_it(quick, linear, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        '[model]\nlibrary = ["glm"]\noutcome_library = [{ name = "glm", arms = "interact" }]\n'
        'propensity = "randomized"\nfolds = 4\n'
    )
    result = simulate(linear(), n=100, configurations=[path, quick()], repetitions=1)
    values = result.repetitions.set_index("configuration")["value"]
    assert values["mine"] == values["glm"]


def test_a_failed_repetition_is_reported_and_left_out(quick, linear):
    rare = linear(outcome="binary", mean=lambda X: np.full((len(X), 2), 0.015))
    with pytest.warns(ODTRWarning) as caught:
        result = simulate(rare, n=60, configurations=quick(["mean"]), repetitions=12)
    failed = len(result.failures)
    assert 0 < failed < 12
    assert result.performance["repetitions"].item() == 12 - failed
    assert any(f"In {failed} of 12 runs" in w and "left out" in w for w in result.warnings)
    assert [str(each.message) for each in caught] == result.warnings


@pytest.mark.parametrize(
    "name", ["paper-ml/vote/mse", "paper-full/blip/cv_tmle", "paper-ml-full/discrete/mse"]
)
def test_an_impossible_configuration_is_refused_before_any_fit(name, monkeypatch):
    monkeypatch.delattr(Job, "__call__")
    with pytest.raises(ODTRError, match=f'"{name}" cannot run.*only a rule'):
        simulate("simple", n=300, configurations=["paper-glm", name])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenarios": "complx"}, 'Did you mean "complex"'),
        ({"scenarios": []}, "no scenario"),
        ({"n": 0}, "n must be a whole number"),
        ({"n": [100.5]}, "n must be a whole number"),
        ({"n": []}, "n is empty"),
        ({"n": 6}, 'cannot run for "simple" with n = 6'),
        ({"repetitions": 0}, "repetitions must be"),
        ({"fresh": True}, "fresh must be a whole number"),
        ({"evaluate": "yes"}, "True or False"),
        ({"configurations": "fsat"}, 'Did you mean "fast"'),
        ({"configurations": []}, "no configuration"),
        ({"configurations": ["fast", "fast"]}, "Two configurations"),
        ({"configurations": LinearRegression()}, "is not a configuration"),
        ({"configurations": ODTRSuperLearner(maximize=False)}, "Remove maximize"),
        ({"configurations": ODTRSuperLearner(event=0)}, "Remove event"),
    ],
)
def test_a_mistaken_argument_is_named(changes, message):
    with pytest.raises(ODTRError, match=message):
        simulate(**{"scenarios": "simple", "n": 100, "configurations": "paper-glm"} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mean": lambda X: X["x"]}, "a column for each arm"),
        ({"mean": lambda X: X["age"]}, "failed in mean: KeyError"),
        ({"outcome": "binary"}, "between 0 and 1"),
        ({"propensity": (0.5, 0.6)}, "sum to 1"),
        ({"outcome": lambda _, mean: np.random.default_rng().normal(mean)}, "from one seed"),
    ],
)
def test_a_mistaken_scenario_is_named(changes, message, linear):
    with pytest.raises(ODTRError, match=message):
        simulate(linear(**changes), n=100, configurations="paper-glm")


def test_two_scenarios_cannot_share_a_name(linear):
    with pytest.raises(ODTRError, match="Two scenarios"):
        simulate([linear(1), linear(2)], n=100)

import numpy as np
import pytest

from odtr_core import ODTRSuperLearner
from odtr_core.components.catalogue import FIRST_PARTY
from odtr_core.components.registry import LEARNER_KINDS, listings
from odtr_core.simulation.scenarios import SCENARIOS

PLUGINS = {f"odtr-{name}" for name in ["core", *FIRST_PARTY]}
STATIC = {"mean", "treat_all", "treat_none"}
LEARNERS = {x.name for x in listings() if x.kind in LEARNER_KINDS and x.plugin in PLUGINS} - STATIC


@pytest.mark.parametrize("name", sorted(LEARNERS))
def test_each_learner_alone_with_its_defaults_clearly_beats_both_static_rules(name):
    rng = np.random.default_rng(0)
    X, treatment = rng.normal(size=(1000, 4)), rng.integers(2, size=1000)
    y = (treatment - 0.5) * X[:, 0] + 0.5 * X[:, 1] + rng.normal(size=1000)
    outcome_library = [{"name": "glm", "arms": "interact"}]
    model = ODTRSuperLearner(
        [name], outcome_library=outcome_library, propensity=0.5, folds=3, maximize=True
    )
    model.fit(X, y, treatment=treatment)

    # Both static rules are worth the same, and the effect is the first covariate.
    new = rng.normal(size=(4000, 4))
    gain, best = (np.mean(arms * new[:, 0]) for arms in (model.predict(new), new[:, 0] > 0))
    assert gain > 0.75 * best


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("glm", "strong_effect"),
        ("glm_univariate", "simple"),
        ("glm_interaction", "interaction"),
        ("elastic_net", "sparse"),
        ("earth", "smooth"),
        ("earth", "interaction"),
        ("tree", "threshold"),
        ("random_forest", "smooth"),
        ("policy_tree", "threshold"),
        ("policy_tree", "three_arms"),
    ],
)
def test_where_its_form_fits_a_learner_wins_most_of_what_the_static_rules_lose(name, scenario):
    trial, new = SCENARIOS[scenario].draw(1000, 0), SCENARIOS[scenario].draw(5000, 1)
    model = ODTRSuperLearner(
        [name], outcome_library=["ridge"], propensity="randomized", folds=3, maximize=True
    )
    model.fit(trial.X, trial.y, treatment=trial.treatment)
    static = min(new.regret(np.full(5000, arm)) for arm in range(new.mean.shape[1]))
    assert new.regret(np.asarray(model.predict(new.X))) < static / 2

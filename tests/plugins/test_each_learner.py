import numpy as np
import pytest

from odtr_core import ODTRSuperLearner
from odtr_core.components.catalogue import FIRST_PARTY
from odtr_core.components.registry import LEARNER_KINDS, listings

PLUGINS = {f"odtr-{name}" for name in ["core", *FIRST_PARTY]}
STATIC = {"mean", "treat_all", "treat_none"}
LEARNERS = {x.name for x in listings() if x.kind in LEARNER_KINDS and x.plugin in PLUGINS} - STATIC


@pytest.mark.parametrize("name", sorted(LEARNERS))
def test_each_learner_alone_with_its_defaults_clearly_beats_both_static_rules(name):
    rng = np.random.default_rng(0)
    X, treatment = rng.normal(size=(1000, 4)), rng.integers(2, size=1000)
    y = (treatment - 0.5) * X[:, 0] + 0.5 * X[:, 1] + rng.normal(size=1000)
    outcome_library = [{"name": "glm", "arms": "interact"}]
    model = ODTRSuperLearner([name], outcome_library=outcome_library, propensity=0.5, folds=3)
    model.fit(X, y, treatment=treatment)

    # Both static rules are worth the same, and the effect is the first covariate.
    new = rng.normal(size=(4000, 4))
    gain, best = (np.mean(arms * new[:, 0]) for arms in (model.predict(new), new[:, 0] > 0))
    assert gain > 0.75 * best

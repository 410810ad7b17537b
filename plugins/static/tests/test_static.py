import numpy as np
import pytest

from odtr_core import ODTRError, ODTRSuperLearner


def fitted(library, means):
    rng = np.random.default_rng(0)
    X, arm = rng.normal(size=(300, 2)), np.arange(300) % len(means)
    y = np.array(means)[arm] + rng.normal(size=300)
    model = ODTRSuperLearner(
        library,
        metalearner="discrete",
        risk="aipw",
        outcome_library="mean",
        propensity="randomized",
        maximize=True,
    )
    return model.fit(X, y, treatment=np.array(["placebo", "a", "b"])[arm]), X


@pytest.mark.parametrize(("means", "best"), [([1, 0], "placebo"), ([0, 1], "a"), ([0, 1, 2], "b")])
def test_the_best_arm_is_given_to_everyone(means, best):
    model, X = fitted(["treat_all", "treat_none"], means)
    assert set(model.predict(X)) == {best}


def test_several_arms_get_a_candidate_each():
    model, _ = fitted(["treat_all", "treat_none"], [0, 1, 2])
    assert list(model.weights_.index) == ["treat_all[a]", "treat_all[b]", "treat_none"]


def test_an_arm_can_be_named():
    model, X = fitted([{"name": "treat_all", "arm": "b"}], [2, 1, 0])
    assert set(model.predict(X)) == {"b"}
    with pytest.raises(ODTRError, match='no value "c"'):
        fitted([{"name": "treat_all", "arm": "c"}], [0, 1, 2])

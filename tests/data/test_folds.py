import numpy as np
import pandas as pd
import pytest

from odtr_core.data.folds import FoldPlan, split_into_folds
from odtr_core.data.study import build_study
from odtr_core.errors import Notes


def folds_of(arm, y, seed=0):
    study = build_study(np.linspace(0, 1, len(y)), y, arm, Notes(), maximize=True)
    return split_into_folds(study, FoldPlan(count=5, fewest=3), seed).of


@pytest.mark.parametrize("rate", [0.02, 0.5, 0.9])
def test_folds_are_even_in_size_in_arms_and_in_events(rate):
    rng = np.random.default_rng(0)
    arm, y = rng.choice(3, 403, p=[0.6, 0.3, 0.1]), rng.random(403) < rate
    fold = folds_of(arm, y)
    assert np.ptp(np.bincount(fold)) <= 1
    assert np.ptp(pd.crosstab(fold, arm).to_numpy(), axis=0).max() <= 1
    assert np.ptp(np.bincount(fold, y if rate < 0.5 else ~y)) <= 2


def test_the_arm_that_wins_in_training_has_no_edge_in_the_held_out_fold():
    edges = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        arm, y = np.arange(400) % 4, rng.random(400) < 0.3
        fold = folds_of(arm, y, seed)
        events = np.bincount(4 * fold + arm, y).reshape(5, 4)
        winners = (events.sum(axis=0) - events).argmax(axis=1)
        edges.append(events[range(5), winners].sum() / 100 - y.mean())
    assert abs(np.mean(edges)) < 3 * np.std(edges) / np.sqrt(150)


def test_a_continuous_outcome_has_no_say_in_the_folds():
    arm, y = np.arange(200) % 2, np.random.default_rng(0).normal(size=200)
    assert np.array_equal(folds_of(arm, y), folds_of(arm, y[::-1]))

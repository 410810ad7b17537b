import numpy as np
import pytest

from odtr_core import Sample


def _sample(X, treatment, outcome, q, shares=None, **others):
    arms = q.shape[1]
    propensity = np.tile(np.full(arms, 1 / arms) if shares is None else shares, (len(X), 1))
    scores = q + np.eye(arms)[treatment] / propensity * (outcome[:, None] - q)
    return Sample(
        X=X,
        feature_names=tuple(f"W{column + 1}" for column in range(X.shape[1])),
        treatment=treatment,
        outcome=outcome,
        propensity=propensity,
        q=q,
        scores=scores,
        **({"weights": np.ones(len(X))} | others),
    )


@pytest.fixture
def make_sample():
    return _sample


@pytest.fixture
def trial():
    """A simulated trial with these effects against control. Its Q knows only the main effect."""

    def draw(effects, rows=1000, columns=3, **others):
        rng = np.random.default_rng(0)
        X = rng.normal(size=(rows, columns))
        means = np.column_stack([np.zeros(rows), effects(X)])
        main = 0.5 * X[:, -1:]
        means = means - means.mean(axis=1, keepdims=True) + main
        treatment = rng.permutation(rows) % means.shape[1]
        outcome = means[np.arange(rows), treatment] + rng.normal(size=rows)
        return _sample(X, treatment, outcome, main.repeat(means.shape[1], axis=1), **others)

    return draw


@pytest.fixture
def gain():
    """On new rows, the share that a rule wins of the gap from the best static rule to the best."""

    def measure(rule, effects):
        X = np.random.default_rng(1).normal(size=(5000, 3))
        means = np.column_stack([np.zeros(len(X)), effects(X)])
        static = means.mean(axis=0).max()
        value = means[np.arange(len(X)), rule.predict(X)].mean()
        return (value - static) / (means.max(axis=1).mean() - static)

    return measure

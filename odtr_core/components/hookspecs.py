"""The five hooks. Each returns a mapping from name to class or factory.

They fire once, when a plugin is first looked at. The first line of a component's docstring
describes it in listings.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pluggy

PROJECT = "odtr"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

Factories: TypeAlias = Mapping[str, Callable[..., Any]]


@hookspec
def odtr_regressions() -> Factories:
    """Learners of a mean, with `fit(X, y, sample_weight=None)` and `predict(X)`.

    One serves for the outcome, for the propensity, and as a blip learner on the pseudo-outcome.
    """
    raise NotImplementedError


@hookspec
def odtr_blip_learners() -> Factories:
    """Learners with `fit(sample)` and `predict_blip(X)`: each arm's effect against control."""
    raise NotImplementedError


@hookspec
def odtr_rule_learners() -> Factories:
    """Learners with `fit(sample)` and `predict(X)`: each row's arm index."""
    raise NotImplementedError


@hookspec
def odtr_metalearners() -> Factories:
    """Ways to pool candidates, with `combine(weights, predictions)` and `search(search)`."""
    raise NotImplementedError


@hookspec
def odtr_risk_estimators() -> Factories:
    """Scores of many combinations at once, with `risk(combinations, held_out)`.

    One that also has `estimate(rule, held_out)` can value a rule in `evaluate`.
    """
    raise NotImplementedError

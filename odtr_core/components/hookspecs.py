"""The hooks. Each returns a mapping from name to class or factory, or to a preset's settings.

They fire once, when a plugin is first looked at. The first line of a component's docstring
describes it in listings.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import pluggy

if TYPE_CHECKING:  # Listing plugins does without numpy.
    from odtr_core.components.protocols import BlipLearner, Metalearner, RiskEstimator, RuleLearner

PROJECT = "odtr"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

_Component = TypeVar("_Component")
Factories: TypeAlias = Mapping[str, Callable[..., _Component]]


@hookspec
def odtr_regressions() -> Factories[Any]:
    """Learners of a mean, with `fit(X, y, sample_weight=None)` and `predict(X)`.

    One serves for the outcome, for the propensity, and as a blip learner on the pseudo-outcome.
    """
    raise NotImplementedError


@hookspec
def odtr_blip_learners() -> Factories[BlipLearner]:
    """Learners with `fit(sample)` and `predict_blip(X)`: each arm's effect against control."""
    raise NotImplementedError


@hookspec
def odtr_rule_learners() -> Factories[RuleLearner]:
    """Learners with `fit(sample)` and `predict(X)`: each row's arm index."""
    raise NotImplementedError


@hookspec
def odtr_metalearners() -> Factories[Metalearner]:
    """Ways to pool candidates, with `combine(weights, predictions)` and `search(search)`."""
    raise NotImplementedError


@hookspec
def odtr_risk_estimators() -> Factories[RiskEstimator]:
    """Scores of many combinations at once, with `risk(combinations, held_out)`.

    One that also has `estimate(rule, held_out)` can value a rule in `evaluate`.
    """
    raise NotImplementedError


@hookspec
def odtr_screeners() -> Factories[Any]:
    """Selectors in scikit-learn's style, with `fit(X, y)` and `get_support()`.

    One chooses the covariates of a library entry that names it as its `screen`.
    """
    raise NotImplementedError


@hookspec
def odtr_presets() -> Mapping[str, Mapping[str, Any]]:
    """Analysis plans by name. Each has keys of a config's [model], and perhaps a `description`."""
    raise NotImplementedError

"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_regressions() -> dict[str, Callable[..., Any]]:
    return {
        "bayesian_splines": deferred(
            "odtr_splines.bayesian.learner:BayesianSplines",
            "Bayesian average of small spline models, with separate terms for the effect.",
            plain="odtr_splines.bayesian.learner:PlainBayesianSplines",
        ),
        "earth": deferred(
            "odtr_splines.earth:Earth",
            "Multivariate adaptive regression splines (MARS).",
            plain="odtr_splines.plain_earth:PlainEarth",
        ),
    }

"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_regressions() -> dict[str, Callable[..., Any]]:
    return {
        "glm": deferred(
            "odtr_glm.glm:GLM",
            "Linear or logistic regression on main effects.",
            plain="odtr_glm.glm:PlainGLM",
        ),
        "glm_interaction": deferred(
            "odtr_glm.glm:InteractionGLM",
            "A GLM on main effects and all pairwise products.",
            plain="odtr_glm.glm:PlainInteractionGLM",
        ),
        "glm_univariate": deferred(
            "odtr_glm.glm:UnivariateGLM",
            "One GLM for each covariate.",
            plain="odtr_glm.glm:PlainUnivariateGLM",
        ),
        "elastic_net": deferred(
            "odtr_glm.elastic_net:ElasticNet",
            "A sparse GLM with a cross-validated penalty.",
            plain="odtr_glm.elastic_net:PlainElasticNet",
        ),
    }

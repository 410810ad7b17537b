"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_regressions() -> dict[str, Callable[..., Any]]:
    return {
        "gaussian_process": deferred(
            "odtr_kernel.gaussian_process:GaussianProcess",
            "Low-rank Gaussian process with a length scale per covariate.",
            plain="odtr_kernel.gaussian_process:PlainGaussianProcess",
        ),
        "svm": deferred(
            "odtr_kernel.svm:SVM",
            "Support vector machine with a radial kernel.",
            plain="odtr_kernel.svm:PlainSVM",
        ),
    }

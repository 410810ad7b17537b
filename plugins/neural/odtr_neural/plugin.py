"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_regressions() -> dict[str, Callable[..., Any]]:
    return {
        "nnet": deferred(
            "odtr_neural.nnet:NNet",
            "A neural network with one hidden layer.",
            plain="odtr_neural.nnet:PlainNNet",
        )
    }

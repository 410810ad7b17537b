"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_regressions() -> dict[str, Callable[..., Any]]:
    return {
        "lightgbm": deferred(
            "odtr_boosting.lightgbm:LightGBM",
            "Boosted, extra-randomised trees from LightGBM.",
            plain="odtr_boosting.lightgbm:PlainLightGBM",
        ),
        "xgboost": deferred("odtr_boosting.xgboost:XGBoost", "Boosted trees from XGBoost."),
    }

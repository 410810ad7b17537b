"""The hooks through which odtr finds these components."""

from collections.abc import Callable
from typing import Any

from odtr_core import deferred, hookimpl


@hookimpl
def odtr_regressions() -> dict[str, Callable[..., Any]]:
    return {
        "tree": deferred("odtr_trees.cart:CART", "One regression tree, pruned as rpart prunes."),
        "random_forest": deferred(
            "odtr_trees.forest:RandomForest", "A random forest with leaves sized for noisy data."
        ),
    }


@hookimpl
def odtr_rule_learners() -> dict[str, Callable[..., Any]]:
    return {
        "policy_tree": deferred(
            "odtr_trees.policy_tree:PolicyTree", "The shallow tree with the best estimated value."
        ),
    }

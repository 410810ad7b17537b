"""The hooks through which odtr finds these components."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from odtr_core import deferred, hookimpl

if TYPE_CHECKING:
    from odtr_core import RuleLearner
    from odtr_trees.policy_tree import PolicyTree

    # A type checker cannot follow `deferred`, so it is shown each component here.
    _RULE_LEARNERS: list[RuleLearner] = [PolicyTree()]


@hookimpl
def odtr_regressions() -> dict[str, Callable[..., Any]]:
    return {
        "tree": deferred(
            "odtr_trees.cart:CART",
            "One regression tree, pruned as rpart prunes.",
            plain="odtr_trees.cart:PlainCART",
        ),
        "random_forest": deferred(
            "odtr_trees.forest:RandomForest",
            "A random forest with leaves sized for noisy data.",
            plain="odtr_trees.forest:PlainRandomForest",
        ),
    }


@hookimpl
def odtr_rule_learners() -> dict[str, Callable[..., RuleLearner]]:
    return {
        "policy_tree": deferred(
            "odtr_trees.policy_tree:PolicyTree", "The shallow tree with the best estimated value."
        ),
    }

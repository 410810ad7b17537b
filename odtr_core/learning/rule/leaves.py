"""A tree that was grown elsewhere, as a member of a rule can hold it."""

import attrs

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.learner import Regression
from odtr_core.components.trees import Tree

SIMPLE_TREE = "simple tree"


@attrs.frozen
class Leaves:
    """A tree in the shape of a fitted regression."""

    tree: Tree

    def predict(self, X: Matrix) -> Vector:
        return self.tree.predict(X)

    def tree_form(self) -> Tree:
        return self.tree


def tree_as_regression(tree: Tree) -> Regression:
    return Regression(
        kind="regression",
        name=SIMPLE_TREE,
        label=SIMPLE_TREE,
        parameters=None,
        estimator=Leaves(tree),
    )

"""What a fitted regression is given in place of `X`: some of its features, or a table."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.components.columns import Columns
from odtr_core.components.protocols import Declarations
from odtr_core.components.trees import Tree


@attrs.frozen(kw_only=True, eq=False)
class Inputs:
    """Of the `width` features of `X`, those that are `kept`; as a `table` if there is one."""

    width: int
    kept: Indices
    table: Columns | None = None

    def of(self, X: Matrix) -> Any:
        X = X if len(self.kept) == self.width else X[:, self.kept]
        return X if self.table is None else self.table.table(X)

    def placed_line(self, line: tuple[float, Vector] | None) -> tuple[float, Vector] | None:
        """An intercept and slopes on these inputs, as one on `X`. A table's have no place there."""
        if line is None or self.table is not None:
            return None
        slopes = np.zeros(self.width)
        slopes[self.kept] = line[1]
        return line[0], slopes

    def placed_tree(self, tree: Tree | None) -> Tree | None:
        if tree is None or self.table is not None:
            return None
        return attrs.evolve(tree, feature=np.where(tree.feature < 0, -1, self.kept[tree.feature]))

    def translated(self, declared: Declarations) -> Declarations:
        """What the estimator declares of its own inputs, in terms of the features of `X`."""
        line, tree = declared.linear_form, declared.tree_form

        def given_X(method: Callable[[Matrix], Any] | None) -> Any:
            return None if method is None else lambda X: method(self.of(X))

        return attrs.evolve(
            declared,
            linear_form=None if line is None else lambda: self.placed_line(line()),
            tree_form=None if tree is None else lambda: self.placed_tree(tree()),
            predict_draws=given_X(declared.predict_draws),
            predict_variance=given_X(declared.predict_variance),
        )

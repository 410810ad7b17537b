"""A stack of fitted models, as a rule keeps it for new people."""

from typing import Protocol, TypeAlias

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector

Predicted: TypeAlias = dict[tuple[int, bytes], Matrix]  # By a model's id and its columns.


class Model(Protocol):
    """Anything fitted that predicts from encoded covariates. Rows are on the first axis."""

    def predict(self, X: Matrix) -> Matrix: ...


@attrs.frozen(kw_only=True, eq=False)
class StackedModel:
    """A weighted mean of models, each on its own `columns` of the encoded covariates."""

    models: tuple[Model, ...]
    columns: tuple[Indices, ...]
    weights: Vector

    def predict(self, X: Matrix, known: Predicted | None = None) -> Matrix:
        """Stacks that share a model predict with it once, if they share `known` for this `X`."""
        known, parts = {} if known is None else known, []
        for weight, model, at in zip(self.weights, self.models, self.columns, strict=True):
            if (key := (id(model), at.tobytes())) not in known:
                known[key] = model.predict(X[:, at])
            parts.append(weight * known[key])
        return np.sum(parts, axis=0)

    def among(self, kept: Indices) -> "StackedModel":
        """The same, for an `X` that has only the `kept` columns, in increasing order."""
        return attrs.evolve(self, columns=tuple(np.searchsorted(kept, at) for at in self.columns))

"""Functions of the rule's covariates, in which the advice's small regressions are written."""

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.disclosure import rounded
from odtr_core.learning.advice.population import varies_among_many

_MOST_COLUMNS = 30
_FARTHEST = 5.0  # In standard deviations.
_KNOTS = (-0.9, 0.0, 0.9)
_WAVES = 40
_FREQUENCY = 1.5


@attrs.frozen(kw_only=True, eq=False)
class Basis:
    """Lines, smooth steps in each number, and random waves in all columns together.

    With equal prior variances on their coefficients, they make a Gaussian process of low rank.
    Its summaries of the study are rounded. Exact ones could be solved for the one value that lies
    beyond `_FARTHEST`, since the centre includes it and the means do not.

    Attributes:
        columns, centre, scale: the columns that are used, and how they are standardised.
        curved: the positions, among those, of the columns that have more than two values.
        frequencies, phases: of the waves; (columns, waves) and (waves,).
        means, spreads: they centre each function, and give each of the three families a third of
            a unit of variance.
    """

    columns: Indices
    centre: Vector
    scale: Vector
    curved: Indices
    frequencies: Matrix
    phases: Vector
    means: Vector
    spreads: Vector

    def __call__(self, X: Matrix) -> Matrix:
        """The functions' values (rows, functions)."""
        return (np.hstack(self.families(X)) - self.means) / self.spreads

    def families(self, X: Matrix) -> list[Matrix]:
        lines = np.clip((X[:, self.columns] - self.centre) / self.scale, -_FARTHEST, _FARTHEST)
        steps = np.hstack([np.tanh(2 * (lines[:, self.curved] - knot)) for knot in _KNOTS])
        return [lines, steps, np.cos(lines @ self.frequencies + self.phases)]


def choose_basis(X: Matrix, predictions: Matrix) -> Basis:
    """Of many columns it keeps those that go most with some column of `predictions`."""
    columns = np.flatnonzero(varies_among_many(X))
    if len(columns) > _MOST_COLUMNS:
        lines = _standard(X[:, columns])
        shapes = np.array([lines, _standard(np.abs(lines))])
        association = np.abs(_standard(predictions).T @ shapes).max(axis=(0, 1))
        columns = np.sort(columns[np.argsort(-association, kind="stable")[:_MOST_COLUMNS]])
    X = X[:, columns]
    is_curved = ((X.min(axis=0) < X) & (X.max(axis=0) > X)).any(axis=0)
    random, waves = np.random.default_rng(0), _WAVES if len(columns) else 0
    scale = np.where(is_curved, X.std(axis=0), np.ptp(X, axis=0) / 2)
    unscaled = Basis(
        columns=columns,
        centre=_coarse(X.mean(axis=0), scale),
        scale=_coarse(scale, scale),
        curved=np.flatnonzero(is_curved),
        frequencies=random.normal(
            0, _FREQUENCY / max(len(columns), 1) ** 0.5, (len(columns), waves)
        ),
        phases=random.uniform(0, 2 * np.pi, waves),
        means=np.zeros(0),
        spreads=np.zeros(0),
    )
    families = attrs.evolve(unscaled, columns=np.arange(len(columns))).families(X)
    spreads = [round(np.sqrt(3 * family.var(axis=0).sum()), 1) or 1.0 for family in families]
    return attrs.evolve(
        unscaled,
        means=np.hstack(families).mean(axis=0).round(2),
        spreads=np.repeat(spreads, [family.shape[1] for family in families]),
    )


def _coarse(values: Vector, scales: Vector) -> Vector:
    return np.array([rounded(v, scale / 10) for v, scale in zip(values, scales, strict=True)])


def _standard(X: Matrix) -> Matrix:
    spread = X.std(axis=0)
    return (X - X.mean(axis=0)) / np.where(spread > 0, spread, 1)

"""A small simulated trial, in each form that a component can be given it."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix, Vector, read_only
from odtr_core.components.columns import Column, Columns
from odtr_core.components.sample import Sample
from odtr_core.components.weighing import HeldOut

ROWS = 240
COVARIATES = ("age", "marker", "stage", "female")


@attrs.frozen(kw_only=True, eq=False)
class Trial:
    """`q` holds the true means. `stage` has three values and `female` two; the rest have many."""

    X: Matrix = attrs.field(converter=read_only)
    names: tuple[str, ...]
    treatment: Indices = attrs.field(converter=read_only)
    outcome: Vector = attrs.field(converter=read_only)
    q: Matrix = attrs.field(converter=read_only)
    weights: Vector = attrs.field(converter=read_only)

    @classmethod
    def draw(cls, arms: int, more_covariates: Sequence[str] = (), seed: int = 0) -> Self:
        rng = np.random.default_rng(seed)
        names = tuple(dict.fromkeys([*COVARIATES, *more_covariates]))
        Z = rng.normal(size=(ROWS, len(names)))
        X = Z.copy()
        X[:, 0], X[:, 2], X[:, 3] = 60 + 12 * Z[:, 0], np.digitize(Z[:, 2], [-1, 0.5]), Z[:, 3] > 0
        q = 0.3 * Z[:, [1]] + (0.3 + Z[:, [0]]) * np.array([-0.5, 1.5, -2.0])[:arms]
        treatment = rng.permutation(ROWS) % arms
        outcome = q[np.arange(ROWS), treatment] + 0.5 * rng.normal(size=ROWS)
        return cls(
            X=X, names=names, treatment=treatment, outcome=outcome, q=q, weights=np.ones(ROWS)
        )

    @property
    def blips(self) -> Matrix:
        return self.q[:, 1:] - self.q[:, :1]

    @property
    def columns(self) -> Columns:
        return Columns(tuple(map(Column, self.names)))

    def take(self, rows: Indices) -> Self:
        fields = attrs.asdict(self, recurse=False, filter=lambda field, _: field.name != "names")
        return attrs.evolve(self, **{name: value[rows] for name, value in fields.items()})

    def reversed(self) -> Self:
        """The same patients, with every effect turned round."""
        return attrs.evolve(self, outcome=-self.outcome, q=-self.q)

    def beside_its_reverse(self, share: float) -> Self:
        """Both trials as one, in which this one has `share` of the weight."""
        return attrs.evolve(
            self.take(np.tile(np.arange(len(self.X)), 2)),
            outcome=np.concatenate([self.outcome, -self.outcome]),
            q=np.vstack([self.q, -self.q]),
            weights=2 * np.repeat([share, 1 - share], len(self.X)),
        )

    def held_out(self) -> HeldOut:
        return HeldOut(
            treatment=self.treatment,
            outcome=self.outcome,
            outcome_weights=read_only(np.ones(len(self.X))),
            propensity=read_only(np.full(self.q.shape, 1 / self.q.shape[1])),
            q=self.q,
            weights=self.weights,
            folds=read_only(np.arange(len(self.X)) % 4),
        )

    def sample(self) -> Sample:
        rows = self.held_out()
        return Sample(
            X=self.X,
            feature_names=self.names,
            treatment=self.treatment,
            outcome=self.outcome,
            propensity=rows.propensity,
            q=self.q,
            scores=rows.scores,
            weights=self.weights,
            seed=1,
        )

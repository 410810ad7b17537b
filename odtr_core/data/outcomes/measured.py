"""What numeric and binary outcomes share: one number for each row, which may be missing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Stack, Vector
from odtr_core.components.learner import Regression
from odtr_core.components.outcome_model import fit_outcome_model
from odtr_core.components.screening import ScreeningRows
from odtr_core.components.stacked_model import Model, StackedModel
from odtr_core.data.outcomes.interface import (
    Completed,
    Nuisance,
    Outcome,
    Predicted,
    TrainTest,
    lowest_probability,
)
from odtr_core.errors import counted

if TYPE_CHECKING:
    from odtr_core.data.study import Study


@attrs.frozen
class OutcomeRegression(Nuisance):
    """Q: the mean outcome given the arm and the covariates."""

    role = "outcome"
    library = "outcome_library"
    gives_q = True

    def response(self, study: "Study") -> Vector:
        """NaN for the rows that take no part."""
        return study.y

    def fit(
        self, learner: Regression, study: "Study", training: Mask, columns: Indices, seed: int
    ) -> Model:
        y = self.response(study)
        rows = training & ~np.isnan(y)
        X = study.features(rows, columns, training=training)
        treatment, weights = study.treatment[rows], study.weights[rows]
        clusters = None if study.clusters is None else study.clusters[rows]
        return fit_outcome_model(
            learner,
            X,
            treatment,
            y[rows],
            weights,
            study.n_arms,
            seed,
            clusters,
            needs_arm=self.gives_q,
        )

    def screening_rows(self, study: "Study", training: Mask, columns: Indices) -> ScreeningRows:
        y = self.response(study)
        rows = training & ~np.isnan(y)
        return ScreeningRows(
            X=study.features(rows, columns, training=training),
            responses=y[rows, None],
            weights=study.weights[rows],
            clusters=None if study.clusters is None else study.clusters[rows],
            treatment=study.treatment[rows],
        )

    def least_squares(
        self, study: "Study", stack: Stack, training: Mask, splits: Sequence[TrainTest]
    ) -> tuple[Matrix, Vector]:
        y = self.response(study)
        rows = np.flatnonzero(training & ~np.isnan(y))
        root = np.sqrt(study.weights[rows])
        return (root * stack[:, rows, study.treatment[rows]]).T, root * y[rows]


@attrs.frozen
class Missingness(OutcomeRegression):
    """The probability that the outcome is recorded, given the arm and the covariates."""

    role = "missingness"
    library = "missingness_library"
    gives_q = False

    def response(self, study: "Study") -> Vector:
        return study.recorded.astype(float)


@attrs.frozen(kw_only=True)
class MeasuredOutcome(Outcome):
    """`study.y` is the outcome on the engine's scale, and NaN where it is missing."""

    def recorded(self, y: Vector) -> Mask:
        return ~np.isnan(y)

    def warnings(self, y: Vector) -> Iterator[str]:
        if count := int(np.isnan(y).sum()):
            yield (
                f"The outcome is missing in {counted(count, 'row')}. They stay in, and the others "
                "are weighted by a fitted probability of being recorded. This assumes that, given "
                "the arm and the covariates, being missing is unrelated to the outcome."
            )

    def nuisances(self, y: Vector) -> tuple[Nuisance, ...]:
        return (OutcomeRegression(), Missingness()) if np.isnan(y).any() else (OutcomeRegression(),)

    def q(self, study: "Study", predicted: Predicted, splits: Sequence[TrainTest]) -> Matrix:
        return predicted[OutcomeRegression()]

    def q_model(
        self, study: "Study", models: Mapping[Nuisance, StackedModel], training: Mask
    ) -> StackedModel:
        return models[OutcomeRegression()]

    def completed(
        self, study: "Study", predicted: Predicted, splits: Sequence[TrainTest]
    ) -> Completed:
        rows = len(study.y)
        lowest = lowest_probability(rows)
        chance: Vector = np.ones(rows)
        if Missingness() in predicted:
            chance = predicted[Missingness()][np.arange(rows), study.treatment]
        return Completed(study.y, study.recorded / np.maximum(chance, lowest), chance <= lowest)

    @property
    def bounded_words(self) -> str:
        return "of a recorded outcome"

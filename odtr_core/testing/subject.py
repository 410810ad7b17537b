"""A learner under test, fitted and asked in the way that the engine does it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from odtr_core.components.classifiers import may_classify
from odtr_core.components.learner import Learner, Regression
from odtr_core.learning.candidates.candidate import Candidate, fit_candidate
from odtr_core.testing.trial import Trial


@attrs.frozen(eq=False, slots=False)
class Subject:
    learner: Learner
    covariates: Sequence[str]

    def draw(self, arms: int = 2, seed: int = 0) -> Trial:
        return Trial.draw(arms, self.covariates, seed)

    @cached_property
    def trial(self) -> Trial:
        return self.draw()

    @cached_property
    def new_rows(self) -> Trial:
        return self.draw(seed=1).take(np.arange(90))

    @cached_property
    def fitted(self) -> Candidate:
        return self.fit(self.trial)

    @cached_property
    def expected(self) -> NDArray[Any]:
        """What `fitted` first said of `new_rows`."""
        return self.ask(self.fitted)

    @cached_property
    def is_classifier(self) -> bool:
        learner = self.learner
        return isinstance(learner, Regression) and (
            learner.is_classifier or may_classify(learner.estimator)
        )

    def fit(self, trial: Trial) -> Candidate:
        learner, sample = self.learner.for_columns(trial.columns), trial.sample()
        if self.is_classifier:
            # A classifier serves only for 0/1 targets, so it learns the sign of each effect.
            sample = attrs.evolve(sample, scores=1.0 * (sample.scores > sample.scores[:, :1]))
        return fit_candidate(learner, sample)

    def ask(self, candidate: Candidate, rows: Trial | None = None) -> NDArray[Any]:
        """Blips or arm indices, for `new_rows` unless others are given."""
        rows = rows or self.new_rows
        return candidate.predict(rows.X, rows.q)

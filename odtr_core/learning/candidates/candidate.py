"""One way to fit and to ask a regression, a blip learner or a rule learner."""

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix
from odtr_core.components.learner import Learner, Regression
from odtr_core.components.sample import Sample


@attrs.frozen(kw_only=True, eq=False)
class Candidate:
    """A fitted candidate. A regression has one fit for each arm but control; the others one."""

    fits: tuple[Learner, ...]
    n_arms: int

    @property
    def learner(self) -> Learner:
        return self.fits[0]

    def predict(self, X: Matrix, q: Matrix | None = None) -> Matrix | Indices:
        """Blips (rows, arms - 1) if it gives them, else arm indices; checked either way."""
        estimator = self.learner.estimator
        arguments = (X, q) if self.learner.declared.needs_q else (X,)
        if not self.learner.gives_blip:
            arms = np.asarray(estimator.predict(*arguments))
            if arms.shape != (len(X),) or not np.isin(arms, np.arange(self.n_arms)).all():
                raise ValueError(f"it did not give each row an arm from 0 to {self.n_arms - 1}")
            return arms.astype(np.intp)
        if regressions := [fit for fit in self.fits if isinstance(fit, Regression)]:
            blips = np.column_stack([regression.predict(X) for regression in regressions])
        else:
            blips = np.array(estimator.predict_blip(*arguments), dtype=float)
            blips = blips[:, None] if blips.ndim == 1 else blips
        if blips.shape != (len(X), self.n_arms - 1):
            raise ValueError(f"its blips have shape {blips.shape}, not {len(X), self.n_arms - 1}")
        if not np.isfinite(blips).all():
            raise ValueError("it returned non-finite predictions")
        return blips


def fit_candidate(learner: Learner, sample: Sample) -> Candidate:
    fits: list[Learner]
    if isinstance(learner, Regression):
        fits = [
            learner.fitted(
                sample.X, np.ascontiguousarray(target), sample.weights, sample.seed, sample.clusters
            )
            for target in sample.pseudo_outcomes.T
        ]
    else:
        fits = [learner.fresh()]
        fits[0].estimator.fit(sample)
    return Candidate(fits=tuple(fits), n_arms=sample.n_arms)

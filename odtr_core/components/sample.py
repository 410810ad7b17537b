"""What a blip learner or a rule learner is fitted on."""

import attrs

from odtr_core.arrays import Indices, Matrix, Vector, read_only


@attrs.frozen(kw_only=True, eq=False)
class Sample:
    """Training rows, read-only and finite. Arm 0 is control, and a larger outcome is better.

    Attributes:
        X: the rule's covariates (rows, features), in their own units, categories one-hot.
        feature_names: a name for each column of `X`, such as "age" or "site=Boston".
        treatment: the index of the arm received.
        outcome: the outcome. If some are missing, this is its doubly robust stand-in, whose mean
            given the arm and the covariates is that of the outcome.
        propensity: the probability of each arm (rows, arms).
        q: the predicted outcome under each arm (rows, arms).
        scores: the doubly robust outcome under each arm (rows, arms).
        weights: sampling weights with mean 1; all ones if the study has none.
        seed: for anything random in the fit.
        clusters: each row's cluster index, or None. Splits for tuning should keep clusters whole.
    """

    X: Matrix = attrs.field(converter=read_only)
    feature_names: tuple[str, ...]
    treatment: Indices = attrs.field(converter=read_only)
    outcome: Vector = attrs.field(converter=read_only)
    propensity: Matrix = attrs.field(converter=read_only)
    q: Matrix = attrs.field(converter=read_only)
    scores: Matrix = attrs.field(converter=read_only)
    weights: Vector = attrs.field(converter=read_only)
    seed: int = 0
    clusters: Indices | None = attrs.field(
        default=None, converter=attrs.converters.optional(read_only)
    )

    @property
    def n_arms(self) -> int:
        return self.scores.shape[1]

    @property
    def pseudo_outcomes(self) -> Matrix:
        """Each arm's score minus control's (rows, arms - 1): an unbiased, noisy blip."""
        return self.scores[:, 1:] - self.scores[:, :1]

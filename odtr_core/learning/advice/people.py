"""All that a rule predicts for some people."""

from collections.abc import Iterator
from functools import cached_property
from statistics import NormalDist

import attrs
import numpy as np
import pandas as pd
import scipy

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.components.stacked_model import Predicted
from odtr_core.data.encoding import filled
from odtr_core.errors import Notes, ODTRError
from odtr_core.learning.advice.interval import BlipParts
from odtr_core.learning.advice.models import AdviceModels
from odtr_core.learning.advice.posterior import reported_variance
from odtr_core.learning.rule.fitted import Advice, FittedRule

MOST_ROWS = 10_000  # At once; each has a hundred draws and as many functions of the basis.


def advice_models(rule: FittedRule, wanted: str) -> AdviceModels:
    if rule.advice_models is None:
        raise ODTRError(
            f"This rule does not hold what is needed for {wanted}: it was saved by an earlier "
            "odtr. It still recommends arms. For more, refit the rule."
        )
    return rule.advice_models


def require_blip(rule: FittedRule, wanted: str) -> None:
    if not advice_models(rule, wanted).errors:
        raise ODTRError(
            f"This rule cannot give {wanted}, for want of a cross-validated blip: it is a vote, a "
            "simple tree or a candidate that gives only a rule, unless its fit warned of another "
            'cause. Fit blip learners with metalearner="blip".'
        )


def information(chances: Matrix, arm: int) -> Vector:
    """What one person tells of an arm's effect, for each unit of the outcome's precision."""
    return 1 / (1 / chances[:, arm] + 1 / chances[:, 0])


@attrs.frozen(eq=False, slots=False)
class People:
    """Each figure is computed when first read. Larger is better, as everywhere in the engine.

    `encoded` is NaN where a value is missing, or is a level that the study never had.
    `untailored` are the chances of each arm that the evaluation supports for everyone, if any.
    """

    rule: FittedRule
    encoded: Matrix
    untailored: Vector | None = None
    _known: Predicted = attrs.field(init=False, factory=dict)

    @property
    def models(self) -> AdviceModels:
        return advice_models(self.rule, "this")

    @cached_property
    def X(self) -> Matrix:
        return filled(self.encoded.copy(), self.rule.fill)

    @cached_property
    def advice(self) -> Advice:
        return self.rule.advice_from(self._outputs, self.encoded)

    @cached_property
    def recommended(self) -> Matrix:
        """The chance of each arm. Where the untailored choice is barred, the rule decides."""
        if self.untailored is None:
            return self.advice.probabilities
        chances = np.tile(self.untailored, (len(self.encoded), 1))
        if (excepted := self.barred[:, self.untailored > 0].any(axis=1)).any():
            chances[excepted] = self.rule.advise_encoded(self.encoded[excepted]).probabilities
        return chances

    @property
    def blips(self) -> Matrix:
        assert self.advice.blips is not None
        return self.advice.blips

    @cached_property
    def chances(self) -> Matrix:
        """How often such people were given each arm."""
        return self.models.overlap.chances(self.basis)

    @cached_property
    def barred(self) -> Mask:
        """The arms that `min_propensity` rules out, whatever their blips."""
        allowed = self.rule.allowed(self.encoded)
        shape = len(self.encoded), len(self.rule.arms.labels)
        return np.zeros(shape, bool) if allowed is None else ~allowed

    def outcomes(self) -> Matrix:
        level = self.models.level
        assert level is not None
        model = None if level.member is None else self.rule.members[level.member].q
        q = None if model is None else model.predict(self.X, self._known)
        return level.outcomes(self.blips, q, self.basis, self.rule.outcome.limits)

    def interval(self, level: float) -> tuple[Matrix, Matrix]:
        """Around each blip. It ends where a difference between two outcomes must."""
        errors, clusters, tail = self.models.errors, self.models.clusters, (1 + level) / 2
        squares = [each.mean_square(self.blip_parts(arm)) for arm, each in enumerate(errors, 1)]
        # Importing SciPy's functions would be a tenth of the time to advise one person.
        quantile = (
            scipy.special.stdtrit(clusters - 1, tail) if clusters else NormalDist().inv_cdf(tail)
        )
        margin, blips = quantile * np.sqrt(np.column_stack(squares)), self.blips
        most = np.maximum(np.ptp(self.rule.outcome.limits or (-np.inf, np.inf)), np.abs(blips))
        return np.maximum(blips - margin, -most), np.minimum(blips + margin, most)

    def is_clear(self, lower: Matrix, upper: Matrix) -> Mask:
        """Whether the advised arm is best, after cost and any budget, wherever the blips lie."""
        cost = self.rule.policy.cost
        least, most = (
            np.insert(each - (cost[1:] - cost[0]) - self.rule.threshold, 0, 0.0, axis=1)
            for each in (lower, upper)
        )
        best = np.arange(len(most)), least.argmax(axis=1)
        most[best] = -np.inf
        is_advised = self.untailored is None or self.recommended[best] == 1
        return (least[best] > most.max(axis=1)) & ~self.barred[best] & is_advised

    def blip_parts(self, arm: int) -> BlipParts:
        reporting, reported = self._reported
        return BlipParts(
            blip=self.blips[:, arm - 1],
            reported=np.broadcast_to(reported, self.blips.shape)[:, arm - 1],
            reporting=reporting,
            between=self._between[:, arm - 1],
            information=information(self.chances, arm),
            basis=self.basis,
        )

    @cached_property
    def _outputs(self) -> list[Matrix | Indices]:
        return [member.predict(self.X, self._known) for member in self.rule.members]

    @cached_property
    def _between(self) -> Matrix:
        pairs = zip(self.rule.members, self._outputs, strict=True)
        blips = [(abs(member.weight), output) for member, output in pairs if output.ndim == 2]
        total = sum(weight for weight, _ in blips)
        return sum((w / total * (each - self.blips) ** 2 for w, each in blips), 0 * self.blips)

    @cached_property
    def _reported(self) -> tuple[float, Matrix | float]:
        return reported_variance(self.rule.members, self.X)

    @cached_property
    def basis(self) -> Matrix:
        return self.models.basis(self.X[:, self.rule.encoding.columns(self.models.covariates)])


def in_batches(
    rule: FittedRule, frame: pd.DataFrame, notes: Notes, untailored: Vector | None = None
) -> Iterator[People]:
    """The rows of `frame` in order, few enough at a time to fit in memory."""
    for X in rule.encoded(frame, notes):
        for start in range(0, len(X), MOST_ROWS):
            yield People(rule, X[start : start + MOST_ROWS], untailored)

"""OWL, RWL and EARL: what each puts at stake in a row, and its loss."""

import attrs
import numpy as np

from odtr_core import ODTRError, Sample, check_one_of, check_positive
from odtr_direct.losses import CONVEX_LOSSES, SMOOTHED_RAMP, Floats
from odtr_direct.margin_rule import MarginRule


@attrs.define(kw_only=True, slots=False, eq=False)
class _ConvexRule(MarginRule):
    """A rule with a choice of convex loss.

    Args:
        loss: "hinge", "sqhinge", "logit", "exp" or "huber".
    """

    loss: str = "hinge"

    def check_settings(self) -> None:
        super().check_settings()
        check_one_of("loss", self.loss, CONVEX_LOSSES)

    def _loss(self) -> str:
        return self.loss


@attrs.define(kw_only=True, slots=False, eq=False)
class OWL(_ConvexRule):
    """Outcome weighted learning: classify the arm received, weighted by outcome / propensity.

    Args:
        cost: the penalty as a support vector machine's C, which is 1 / (rows * penalty).
    """

    cost: float | None = None

    def check_settings(self) -> None:
        super().check_settings()
        check_positive("cost", self.cost, optional=True)
        if self.cost is not None and self.penalty is not None:
            raise ODTRError("cost and penalty set the same thing. Give only one of them.")

    def _given_penalty(self, rows: int) -> float | None:
        return self.penalty if self.cost is None else 1 / (rows * self.cost)

    def _stakes(self, sample: Sample) -> tuple[Floats, Floats]:
        return _for_and_against_received(sample, sample.outcome)


@attrs.define(kw_only=True, slots=False, eq=False)
class RWL(MarginRule):
    """Residual weighted learning: OWL on the outcome's residual, with a smoothed ramp loss."""

    def _loss(self) -> str:
        return SMOOTHED_RAMP

    def _stakes(self, sample: Sample) -> tuple[Floats, Floats]:
        return _for_and_against_received(sample, sample.outcome - sample.q.mean(axis=1))


@attrs.define(kw_only=True, slots=False, eq=False)
class EARL(_ConvexRule):
    """Efficient augmentation and relaxation learning: weights from the doubly robust scores."""

    def _stakes(self, sample: Sample) -> tuple[Floats, Floats]:
        gains, losses = np.maximum(sample.scores, 0), np.maximum(-sample.scores, 0)
        return gains[:, 1] + losses[:, 0], gains[:, 0] + losses[:, 1]


def _for_and_against_received(sample: Sample, reward: Floats) -> tuple[Floats, Floats]:
    """A positive reward speaks for the arm received, and a negative one for the other."""
    received = sample.propensity[np.arange(len(reward)), sample.treatment]
    gain = (2 * sample.treatment - 1) * reward / received
    return np.maximum(gain, 0), np.maximum(-gain, 0)

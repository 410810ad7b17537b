"""The variance of the blip that a rule's learners report of themselves."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from odtr_core.arrays import Matrix
from odtr_core.components.builtin.blip_learners import QLearning, RLearner
from odtr_core.components.learner import Learner
from odtr_core.components.outcome_model import OutcomeModel
from odtr_core.components.stacked_model import StackedModel
from odtr_core.errors import ODTRError
from odtr_core.learning.rule.fitted import Member

_Variances: TypeAlias = dict[tuple[int, bytes], Matrix | None]  # By a model's id and its columns.


def reported_variance(members: Sequence[Member], X: Matrix) -> tuple[float, Matrix | float]:
    """The share of the rule's weight that reports a variance, and its mean (rows, arms - 1)."""
    parts: list[tuple[float, Matrix | None]] = []
    known: _Variances = {}  # Several candidates may share one outcome model.
    for member in members:
        try:
            parts += [(abs(member.weight * w), each) for w, each in _parts(member, X, known)]
        except Exception as error:  # Anyone's learner may fail in any way.
            raise ODTRError(
                f'The candidate "{member.candidate.learner.label}" could not give its variance: '
                f"{error}. Mend it, or fit again without it."
            ) from error
    reported = [(weight, variance) for weight, variance in parts if variance is not None]
    if not (total := sum(weight for weight, _ in reported)):
        return 0.0, 0.0
    mean = np.sum([weight * variance for weight, variance in reported], axis=0) / total
    return total / sum(weight for weight, _ in parts), mean


def _parts(member: Member, X: Matrix, known: _Variances) -> list[tuple[float, Matrix | None]]:
    learner, V = member.candidate.learner, X[:, member.columns]
    if isinstance(learner.estimator, QLearning) and isinstance(q := member.q, StackedModel):
        parts = []
        for weight, model, columns in zip(q.weights, q.models, q.columns, strict=True):
            if (key := (id(model), columns.tobytes())) not in known:
                known[key] = _of_outcome_model(model, X[:, columns])
            parts.append((weight, known[key]))
        return parts
    if isinstance(learner.estimator, RLearner):
        return [(1.0, _side_by_side(learner.estimator.models, V))]
    if learner.kind == "regression":
        return [(1.0, _side_by_side(member.candidate.fits, V))]
    if (method := learner.declared.predict_blip_variance) is None:
        return [(1.0, None)]
    variance = method(V) if member.q is None else method(V, member.q.predict(X))
    return [(1.0, _checked(variance, (len(X), member.candidate.n_arms - 1)))]


def _of_outcome_model(model: Any, X: Matrix) -> Matrix | None:
    if not isinstance(model, OutcomeModel):
        return None
    if model.design == "separate":
        by_arm = _side_by_side(model.regressions, X)
        return None if by_arm is None else by_arm[:, 1:] + by_arm[:, :1]
    # One fit's errors under two arms go together, so only its draws can give their difference's.
    if model.regressions[0].declared.predict_draws is None:
        return None
    if (drawn := _draws(model.regressions[0], model.under_each_arm(X))) is None:
        return None
    by_arm = drawn.reshape(len(drawn), len(X), len(model.arm_shares))
    return np.var(by_arm[..., 1:] - by_arm[..., :1], axis=0, ddof=1)


def _side_by_side(regressions: Sequence[Learner], X: Matrix) -> Matrix | None:
    variances = []
    for regression in regressions:
        if (method := regression.declared.predict_variance) is not None:
            variances.append(_checked(method(X), (len(X),)))
        elif (drawn := _draws(regression, X)) is not None:
            variances.append(drawn.var(axis=0, ddof=1))
        else:
            return None
    return np.column_stack(variances)


def _draws(regression: Learner, X: Matrix) -> Matrix | None:
    method = regression.declared.predict_draws
    if method is None or (drawn := method(X)) is None:
        return None
    drawn = np.asarray(drawn, dtype=float)
    if drawn.shape[1:] != (len(X),) or len(drawn) < 2 or not np.isfinite(drawn).all():
        raise ValueError("predict_draws must give two or more finite draws, as (draws, rows)")
    return drawn


def _checked(variance: Any, shape: tuple[int, ...]) -> Matrix:
    variance = np.asarray(variance, dtype=float)
    if variance.size != np.prod(shape) or not (np.isfinite(variance) & (variance >= 0)).all():
        raise ValueError(f"a variance must be finite, at least 0, and of shape {shape}")
    return variance.reshape(shape)

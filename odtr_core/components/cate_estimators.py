"""EconML's estimators as candidates. EconML is never imported: they are known by their methods."""

import inspect
from typing import Any, Self

import numpy as np

from odtr_core.arrays import Indices, Matrix
from odtr_core.components.estimator_parts import comes_from, fill_seeds, has_method
from odtr_core.components.sample import Sample
from odtr_core.errors import ODTRError

_ROUNDING = 1e-9


def _fit_parameters(estimator: Any) -> list[str]:
    try:
        return [name for name in inspect.signature(estimator.fit).parameters if name != "self"]
    except (AttributeError, TypeError, ValueError):
        return []


def takes_a_treatment(estimator: Any) -> bool:
    """Whether an estimator or its class has `fit(Y, T, X=...)`, or a forest's `fit(X, T, y)`."""
    names = _fit_parameters(estimator)
    return names[1:2] == ["T"] and "X" in names


def as_candidate(estimator: Any) -> "EffectEstimator | PolicyEstimator":
    if "Z" in _fit_parameters(estimator):
        raise ODTRError(
            f"{type(estimator).__name__} needs an instrument, and odtr has none to give. Use an "
            "estimator without one, such as CausalForestDML."
        )
    is_policy = _fit_parameters(estimator)[0] != "X" and not has_method(estimator, "effect")
    return PolicyEstimator(estimator) if is_policy else EffectEstimator(estimator)


class TreatmentEstimator:
    """Fits an estimator that takes the outcome and the arm, and models its own nuisances."""

    is_adapter = True

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        self.n_arms = 2

    @property
    def takes_weights(self) -> bool:
        return "sample_weight" in _fit_parameters(self.estimator)

    @property
    def overlap_weighted(self) -> bool:
        return self._is_forest or comes_from(self.estimator, "econml.dml")

    @property
    def ignores_propensity(self) -> bool:
        """Whether it adjusts for nothing but the covariates that it predicts from."""
        return not self._is_forest and "W" not in _fit_parameters(self.estimator)

    @property
    def _is_forest(self) -> bool:
        return _fit_parameters(self.estimator)[0] == "X"

    def fit(self, sample: Sample) -> Self:
        self.n_arms = sample.n_arms
        fill_seeds(self.estimator, sample.seed)
        X, y, propensity = np.array(sample.X), np.array(sample.outcome), sample.propensity
        offered: dict[str, Any] = {"groups": sample.clusters}
        if np.ptp(sample.weights):
            offered["sample_weight"] = np.array(sample.weights)
        if np.ptp(propensity, axis=0).max() > _ROUNDING:
            # The propensity stands for the confounders that are not among the rule's covariates.
            odds = np.log(np.maximum(propensity, _ROUNDING))
            offered["W"] = odds[:, 1:] - odds[:, :1]
        accepted = _fit_parameters(self.estimator)
        more = {k: v for k, v in offered.items() if v is not None and k in accepted}
        if self._is_forest:  # It has no nuisances of its own, so it is given residuals, as in grf.
            surprise = (np.eye(self.n_arms)[sample.treatment] - propensity)[:, 1:]
            self.estimator.fit(X, surprise, y - (propensity * sample.q).sum(axis=1), **more)
        else:
            self.estimator.fit(y, self._coded(sample.treatment), X=X, **more)
        return self

    def _coded(self, arms: Indices) -> Any:
        """As indicators if it takes the treatment for a dose, which several arms are not."""
        if self.n_arms > 2 and not getattr(self.estimator, "discrete_treatment", True):
            return np.eye(self.n_arms)[arms, 1:]
        return np.array(arms)


class EffectEstimator(TreatmentEstimator):
    """A blip learner."""

    def predict_blip(self, X: Matrix) -> Matrix:
        X = np.array(X)
        if self._is_forest:
            return np.reshape(self.estimator.predict(X), (len(X), -1))
        control, *others = (self._coded(np.full(len(X), arm)) for arm in range(self.n_arms))
        effects = [self.estimator.effect(X, T0=control, T1=arm) for arm in others]
        return np.column_stack([np.ravel(effect) for effect in effects])


class PolicyEstimator(TreatmentEstimator):
    """A rule learner."""

    def predict(self, X: Matrix) -> Indices:
        return np.ravel(self.estimator.predict(np.array(X)))

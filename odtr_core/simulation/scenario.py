"""A study with a known truth, from which samples are drawn."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.inputs import as_frame
from odtr_core.data.outcomes.survival.columns import Survival
from odtr_core.data.outcomes.survival.targets import TARGETS
from odtr_core.errors import ODTRError, suggestion

Outcome: TypeAlias = Callable[[np.random.Generator, Vector], Vector]


@attrs.frozen(kw_only=True, eq=False)
class Draw:
    """One simulated sample, with the truth behind it.

    Attributes:
        X: the covariates.
        treatment: the index of the arm received; 0 is control.
        y: the outcome; larger is better. Or a `Survival`.
        mean: the true mean outcome under each arm (rows, arms); negated for a target that is
            lowered, so that larger is better.
        propensity: the true probability of each arm (rows, arms).
    """

    X: pd.DataFrame
    treatment: Indices
    y: Any
    mean: Matrix
    propensity: Matrix

    def regret(self, arms: Indices) -> float:
        """The mean outcome lost by giving these arms, against each row's best arm."""
        return float(np.mean(self.mean.max(axis=1) - self.mean[np.arange(len(arms)), arms]))


@attrs.frozen(kw_only=True)
class Scenario:
    """How covariates, arms and outcomes arise. Arm 0 is control, and a larger outcome is better.

    Attributes:
        name: what results call it.
        description: one line for listings.
        covariates: `(rng, n)` to a table of n rows.
        mean: from that table to the true mean outcome under each arm (rows, arms).
        propensity: from that table to the probability of each arm (rows, arms), or one
            probability for each arm. None gives equal arms.
        outcome: "normal" (the mean plus standard normal noise), "binary", or `(rng, mean)` to
            outcomes with those means.
        times: for a censored time, in place of `outcome`: `(rng, table, treatment)` to a
            `Survival` with a bad event. `mean` then gives the true mean of the `target`.
        horizon, target: for a censored time, as for `ODTRSuperLearner`.
    """

    name: str
    description: str = ""
    covariates: Callable[[np.random.Generator, int], pd.DataFrame]
    mean: Callable[[pd.DataFrame], Matrix]
    propensity: Callable[[pd.DataFrame], Matrix] | tuple[float, ...] | None = None
    outcome: Literal["normal", "binary"] | Outcome = attrs.field(default="normal")
    times: Callable[[np.random.Generator, pd.DataFrame, Indices], Survival] | None = None
    horizon: float | None = None
    target: str = "rmst"

    @outcome.validator
    def _check_outcome(self, _: object, outcome: object) -> None:
        if not callable(outcome) and outcome not in ("normal", "binary"):
            hint = suggestion(outcome, ["normal", "binary"])
            raise self._error(f"has the unknown outcome {outcome!r}. {hint}")

    def draw(self, n: int, rng: np.random.Generator | int | None = None) -> Draw:
        """A sample of `n` rows, from a generator or a seed."""
        rng = np.random.default_rng(rng)
        X = as_frame(self._call("covariates", rng, n))
        if len(X) != n:
            raise self._error(f"gave {len(X):,} rows of covariates when asked for {n:,}.")
        mean = self._mean(X)
        propensity = self._propensity(X, mean.shape[1])
        treatment = (rng.random((n, 1)) >= propensity.cumsum(axis=1)[:, :-1]).sum(axis=1)
        if self.times is None:
            y = self._outcome(rng, mean[np.arange(n), treatment])
        else:
            y = self._call("times", rng, X, treatment)
            if not isinstance(y, Survival) or y.good or self.target not in TARGETS:
                raise self._error(
                    "needs times that give a Survival with a bad event, and a target."
                )
            mean = mean if TARGETS[self.target].any_cause else -mean
        return Draw(X=X, treatment=treatment, y=y, mean=mean, propensity=propensity)

    def _mean(self, X: pd.DataFrame) -> Matrix:
        mean = np.asarray(self._call("mean", X), dtype=float)
        if mean.ndim != 2 or len(mean) != len(X) or mean.shape[1] < 2:
            raise self._error(
                f"gave means of shape {mean.shape} for {len(X):,} rows. Return a row for each "
                "person and a column for each arm, as np.column_stack([control, treated]) does."
            )
        if not np.isfinite(mean).all():
            raise self._error("gave a mean that is missing or infinite.")
        if self.outcome == "binary" and ((mean < 0) | (mean > 1)).any():
            raise self._error("has a binary outcome, so its means must lie between 0 and 1.")
        return mean

    def _propensity(self, X: pd.DataFrame, arms: int) -> Matrix:
        if self.propensity is None:
            return np.full((len(X), arms), 1 / arms)
        given = self._call("propensity", X) if callable(self.propensity) else self.propensity
        propensity = np.asarray(given, dtype=float)
        if propensity.shape not in ((arms,), (len(X), arms)):
            raise self._error(
                f"gave propensities of shape {propensity.shape}. Give one for each of its "
                f"{arms} arms, or a row of them for each person."
            )
        if not ((propensity > 0).all() and np.allclose(propensity.sum(axis=-1), 1)):
            raise self._error("needs propensities that are positive and sum to 1 over the arms.")
        return np.broadcast_to(propensity, (len(X), arms)).copy()

    def _outcome(self, rng: np.random.Generator, mean: Vector) -> Vector:
        if callable(self.outcome):
            y = np.asarray(self._call("outcome", rng, mean), dtype=float)
            if y.shape != mean.shape:
                raise self._error(f"gave outcomes of shape {y.shape} for {len(mean):,} rows.")
            return y
        if self.outcome == "binary":
            return (rng.random(len(mean)) < mean).astype(float)
        return mean + rng.standard_normal(len(mean))

    def _call(self, function: str, *arguments: Any) -> Any:
        try:
            return getattr(self, function)(*arguments)
        except Exception as error:  # The user's own code may fail in any way.
            raise self._error(f"failed in {function}: {type(error).__name__}: {error}") from error

    def _error(self, problem: str) -> ODTRError:
        return ODTRError(f'The scenario "{self.name}" {problem}')

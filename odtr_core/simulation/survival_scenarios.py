"""Built-in scenarios with a censored time. Each states its distributions, and the truth follows."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.outcomes.survival.columns import Survival
from odtr_core.data.outcomes.survival.targets import COMPETING, EVENT, TARGETS
from odtr_core.simulation import covariates
from odtr_core.simulation.scenario import Scenario

# From the covariates (one array for each) and each row's arm to a frozen SciPy distribution.
Distribution: TypeAlias = Callable[[Matrix, Any], Any]

_STEPS = 200


@attrs.frozen(kw_only=True)
class EventTimes:
    """Times to the event, to censoring and perhaps to a competing event, independent given W."""

    event: Distribution
    censoring: Distribution
    competing: Distribution | None = None
    horizon: float
    target: str = "rmst"

    def draw(self, rng: np.random.Generator, X: pd.DataFrame, arm: Indices) -> Survival:
        causes = [self.censoring, self.event, *filter(None, [self.competing])]
        times = np.array([each(X.to_numpy().T, arm).rvs(len(X), rng) for each in causes])
        return Survival(times.min(axis=0), times.argmin(axis=0), event=1, censored=0)

    def mean(self, X: pd.DataFrame) -> Matrix:
        return np.column_stack([self._mean(X.to_numpy().T, arm) for arm in (0, 1)])

    def _mean(self, W: Matrix, arm: int) -> Vector:
        """By the midpoint rule, on steps that are shortest where a hazard may be steep."""
        target, causes = TARGETS[self.target], {EVENT: self.event(W, arm)}
        if self.competing:
            causes[COMPETING] = self.competing(W, arm)
        edges = self.horizon * np.linspace(0, 1, _STEPS + 1)[:, None] ** 2
        middles = (edges[1:] + edges[:-1]) / 2
        spared = {
            cause: np.broadcast_to(each.sf(edges), (len(edges), W.shape[1]))
            for cause, each in causes.items()
        }
        mean = target.without_event(self.horizon) * np.prod([s[-1] for s in spared.values()], 0)
        for cause, own in spared.items():
            others = [(s[1:] + s[:-1]) / 2 for other, s in spared.items() if other != cause]
            chance = -np.diff(own, axis=0) * np.prod(others, axis=0)
            mean += (chance * target.of_event(middles, cause, self.horizon)).sum(axis=0)
        return mean


def _weibull(shape: Any, log_hazard: Any) -> Any:
    """The cumulative hazard is exp(log_hazard) * time ** shape."""
    return stats.weibull_min(shape, scale=np.exp(-log_hazard / shape))


def _until(end: float, W: Matrix, arm: Any) -> Any:
    return stats.uniform(0, end)


def _cui_propensity(X: pd.DataFrame) -> Matrix:
    treated = (1 + 20 * X["W1"] * (1 - X["W1"]) ** 3) / 4
    return np.column_stack([1 - treated, treated])


def _lognormal_event(W: Matrix, arm: Any) -> Any:
    low, root = W[0] < 0.5, np.sqrt(W[1])
    effect = 0.7 - 0.4 * low - 0.4 * root
    return stats.lognorm(
        1, scale=np.exp(-1.85 - 0.8 * low + 0.7 * root + 0.2 * W[2] + arm * effect)
    )


def _lognormal_censoring(W: Matrix, arm: Any) -> Any:
    low, root = W[0] < 0.5, np.sqrt(W[1])
    return _weibull(2, -1.75 - 0.5 * root + 0.2 * W[2] + arm * (1.15 + 0.5 * low - 0.3 * root))


def _confounded(X: pd.DataFrame) -> Matrix:
    treated = expit(0.5 * X["W1"] - 0.3 * X["W3"])
    return np.column_stack([1 - treated, treated])


def _scenario(name: str, description: str, times: EventTimes, **rest: Any) -> Scenario:
    usual: dict[str, Any] = {"covariates": partial(covariates.normal, columns=6)}
    return Scenario(
        name=name,
        description=description,
        mean=times.mean,
        times=times.draw,
        horizon=times.horizon,
        target=times.target,
        **usual | rest,
    )


SURVIVAL_SCENARIOS = {
    scenario.name: scenario
    for scenario in [
        _scenario(
            "survival_lognormal",
            "Scenario 1 of Cui et al. (2023): lognormal times, and censoring that depends on W.",
            EventTimes(event=_lognormal_event, censoring=_lognormal_censoring, horizon=1.5),
            covariates=partial(covariates.uniform, columns=5),
            propensity=_cui_propensity,
        ),
        _scenario(
            "survival_weibull",
            "Scenario 2 of Cui et al. (2023): a Cox model with an interaction.",
            EventTimes(
                event=lambda W, arm: _weibull(0.5, W[0] + arm * (W[1] - 0.5)),
                censoring=partial(_until, 3),
                horizon=2,
            ),
            covariates=partial(covariates.uniform, columns=5),
            propensity=_cui_propensity,
        ),
        _scenario(
            "survival_crossing",
            "Treatment harms early and helps late, so the hazards cross.",
            EventTimes(
                event=lambda W, arm: _weibull(
                    1.6 - 0.9 * arm, -0.7 + 0.5 * W[0] + 0.3 * W[2] + arm * (0.4 * W[1] - 0.1)
                ),
                censoring=partial(_until, 5),
                horizon=2,
            ),
        ),
        _scenario(
            "survival_dropout",
            "The sickest are censored soonest, so Kaplan-Meier is biased. Some are harmed.",
            EventTimes(
                event=lambda W, arm: _weibull(
                    1.2, -0.8 + 0.9 * W[0] + 0.3 * W[2] + arm * (0.9 * (W[1] > 0.3) - 0.6)
                ),
                censoring=lambda W, arm: _weibull(1, -1.2 + (0.5 + 0.3 * arm) * W[0]),
                horizon=2,
            ),
        ),
        _scenario(
            "survival_competing",
            "Treatment prevents the event in some, and hastens a competing one.",
            EventTimes(
                event=lambda W, arm: _weibull(
                    1.1, -1 + 0.6 * W[0] + 0.3 * W[3] + arm * (0.6 * W[1] - 0.2)
                ),
                competing=lambda W, arm: _weibull(1.3, -1.8 + 0.6 * W[2] + 0.3 * arm),
                censoring=partial(_until, 5),
                horizon=2,
                target="incidence",
            ),
        ),
        _scenario(
            "survival_null",
            "Treatment does nothing, and is confounded.",
            EventTimes(
                event=lambda W, arm: _weibull(1.2, -0.8 + 0.6 * W[0] + 0.4 * np.abs(W[2])),
                censoring=partial(_until, 4),
                horizon=2,
            ),
            propensity=_confounded,
        ),
        _scenario(
            "survival_curved",
            "Treatment helps those in the middle of one covariate's range.",
            EventTimes(
                event=lambda W, arm: _weibull(
                    1, -0.7 + 0.5 * W[0] * (W[2] > 0) + arm * (0.8 * np.minimum(W[1] ** 2, 2) - 0.7)
                ),
                censoring=partial(_until, 4),
                horizon=2,
            ),
        ),
    ]
}

"""The built-in scenarios. The first three are the paper's; all data are simulated."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from odtr_core.arrays import Matrix, Vector
from odtr_core.simulation import covariates
from odtr_core.simulation.scenario import Scenario


def _arms(control: Vector, *effects: Vector | float) -> Matrix:
    return np.column_stack([control, *(control + effect for effect in effects)])


def _chance_of_treatment(treated: Vector) -> Matrix:
    return np.column_stack([1 - treated, treated])


def _complex(X: pd.DataFrame) -> Matrix:
    first = _arms(1 - X.W1**2 + 3 * X.W2, 5 * X.W3**2 - 4.45)
    second = _arms(-0.5 - X.W3 + 2 * X.W1 * X.W2, 3 * X.W2.abs() - 1.5)
    return (expit(first) + expit(second)) / 2


def _simple(X: pd.DataFrame) -> Matrix:
    return expit(_arms(X.W1, 0.1 + X.W1))


def _linear(X: pd.DataFrame, average: float, slope: float) -> Matrix:
    return _arms(0.5 * X.W1 + 0.5 * X.W2 - 0.25 * X.W3, average + slope * X.W1)


def _confounded(X: pd.DataFrame) -> Matrix:
    return _arms(X.W1 + 0.5 * X.W2 + 0.3 * X.W3**2, 0.2 + 0.5 * X.W2 - 0.3 * X.W4)


def _confounded_propensity(X: pd.DataFrame) -> Matrix:
    return _chance_of_treatment(0.05 + 0.9 * expit(0.8 * X.W1 - 0.5 * X.W2))


def _sparse(X: pd.DataFrame) -> Matrix:
    return _arms(X.W1 + 0.5 * X.W5 - 0.5 * X.W9.abs(), 0.1 + 0.5 * X.W2 - 0.4 * X.W5)


def _dense(X: pd.DataFrame) -> Matrix:
    values, order = X.to_numpy(), np.arange(X.shape[1])
    return _arms(values @ (0.6 / (1 + order)), values @ (0.2 * np.cos(2.0 * order)))


def _threshold(X: pd.DataFrame) -> Matrix:
    return _arms(X.W3 + 1.0 * (X.W4 > 0.5), 1.2 * ((X.W1 > 0.4) & (X.W2 < 0.7)) - 0.5)


def _categories(X: pd.DataFrame) -> Matrix:
    control = 0.03 * (X.age - 60) + 0.4 * np.log(X.marker) + 0.5 * (X.site == "B")
    return _arms(control, 0.8 * X.site.isin(["A", "D"]) - 0.6 * (X.stage == "III") - 0.1)


def _heavy_tails(X: pd.DataFrame) -> Matrix:
    return _arms(X.W1 + 0.5 * X.W2 * X.W3, np.tanh(X.W2) - 0.4 * X.W4)


def _student_noise(rng: np.random.Generator, mean: Vector) -> Vector:
    return mean + rng.standard_t(2.5, len(mean))


def _smooth(X: pd.DataFrame) -> Matrix:
    effect = 0.7 * np.sin(2 * np.pi * X.W1) + 3 * (X.W2 - 0.5) ** 2 - 0.2
    return _arms(np.exp(X.W3) + np.cos(np.pi * X.W1), effect)


def _nonlinear_baseline(X: pd.DataFrame) -> Matrix:
    baseline = 2 * np.sin(np.pi * X.W1 * X.W2) + 4 * (X.W3 - 0.5) ** 2 + 2 * X.W4 + X.W5
    effect = X.W1 + X.W2 - 1
    return _arms(baseline - effect / 2, effect)


def _nonlinear_propensity(X: pd.DataFrame) -> Matrix:
    return _chance_of_treatment(np.clip(np.sin(np.pi * X.W1 * X.W2), 0.1, 0.9))


def _unequal_arms(X: pd.DataFrame) -> Matrix:
    return expit(_arms(0.7 * X.W1 - 0.5 * X.W2, 1.2 * np.maximum(X.W3, 0) - 0.6 * X.W1 - 0.4))


def _rare_outcome(X: pd.DataFrame) -> Matrix:
    return 1 - expit(_arms(-3.2 + 0.8 * X.W1 + 0.4 * X.W2, -0.2 + 0.9 * X.W3))


def _subgroup(X: pd.DataFrame) -> Matrix:
    control = -0.3 - 0.03 * (X.age - 60) - 0.6 * X.smoker - 0.5 * (X.stage != "I")
    return expit(_arms(control, 1.8 * ((X.marker > 3) & (X.age < 68)) - 0.5))


def _interaction(X: pd.DataFrame) -> Matrix:
    return _arms(np.maximum(X.W1 + X.W3, 0) + 0.5 * X.W6, 0.6 * X.W1 * X.W2)


def _skewed(X: pd.DataFrame) -> Matrix:
    return np.exp(_arms(0.4 * X.W1 + 0.2 * X.W2, 0.1 - 0.3 * X.W3 + 0.2 * (X.W4 > 0)))


def _lognormal_noise(rng: np.random.Generator, mean: Vector) -> Vector:
    return mean * rng.lognormal(-0.5 * 0.8**2, 0.8, len(mean))


def _three_arms(X: pd.DataFrame) -> Matrix:
    return _arms(X.W1 + 0.5 * np.sin(2 * X.W2), 0.6 * X.W2, 0.7 * (X.W3 > 0) - 0.3 * X.W2 - 0.3)


def _around(baseline: Vector, effect: Vector | float) -> Matrix:
    return np.column_stack([baseline - effect / 2, baseline + effect / 2])


def _nie_wager_a(X: pd.DataFrame) -> Matrix:
    baseline = np.sin(np.pi * X.W1 * X.W2) + 2 * (X.W3 - 0.5) ** 2 + X.W4 + 0.5 * X.W5
    return _around(baseline, (X.W1 + X.W2) / 2)


def _nie_wager_b(X: pd.DataFrame) -> Matrix:
    baseline = np.maximum(X.W1 + X.W2, X.W3).clip(0) + (X.W4 + X.W5).clip(0)
    return _around(baseline, X.W1 + np.logaddexp(0, X.W2))


def _nie_wager_c(X: pd.DataFrame) -> Matrix:
    return _around(2 * np.logaddexp(0, X.W1 + X.W2 + X.W3), 1)


def _nie_wager_d(X: pd.DataFrame) -> Matrix:
    first, second = (X.W1 + X.W2 + X.W3).clip(0), (X.W4 + X.W5).clip(0)
    return _around((first + second) / 2, first - second)


def _propensity_c(X: pd.DataFrame) -> Matrix:
    return _chance_of_treatment(expit(-X.W2 - X.W3))


def _propensity_d(X: pd.DataFrame) -> Matrix:
    return _chance_of_treatment(1 / (1 + np.exp(-X.W1) + np.exp(-X.W2)))


_NORMAL = {columns: partial(covariates.normal, columns=columns) for columns in (4, 6, 8, 10, 12)}
_UNIFORM = partial(covariates.uniform, columns=6)

SCENARIOS: dict[str, Scenario] = {
    scenario.name: scenario
    for scenario in [
        Scenario(
            name="complex",
            description="The paper's first: a binary outcome and a blip of three covariates.",
            covariates=_NORMAL[4],
            mean=_complex,
            outcome="binary",
        ),
        Scenario(
            name="simple",
            description="The paper's second: a binary outcome and a blip of one covariate.",
            covariates=_NORMAL[4],
            mean=_simple,
            outcome="binary",
        ),
        Scenario(
            name="dependent",
            description="The paper's third: as complex, with correlated covariates.",
            covariates=covariates.dependent,
            mean=_complex,
            outcome="binary",
        ),
        Scenario(
            name="no_effect",
            description="Treatment changes nothing.",
            covariates=_NORMAL[4],
            mean=partial(_linear, average=0, slope=0),
        ),
        Scenario(
            name="constant_effect",
            description="Treatment adds 0.15 for everyone.",
            covariates=_NORMAL[4],
            mean=partial(_linear, average=0.15, slope=0),
        ),
        Scenario(
            name="weak_effect",
            description="The blip is 0.2 W1, against unit noise.",
            covariates=_NORMAL[4],
            mean=partial(_linear, average=0, slope=0.2),
        ),
        Scenario(
            name="strong_effect",
            description="The blip is 0.8 W1, against unit noise.",
            covariates=_NORMAL[4],
            mean=partial(_linear, average=0, slope=0.8),
        ),
        Scenario(
            name="confounded",
            description="An observational study: treatment follows two prognostic covariates.",
            covariates=_NORMAL[4],
            mean=_confounded,
            propensity=_confounded_propensity,
        ),
        Scenario(
            name="sparse",
            description="Forty correlated covariates, of which two modify the effect.",
            covariates=partial(covariates.normal, columns=40, neighbours=0.3),
            mean=_sparse,
        ),
        Scenario(
            name="threshold",
            description="Treatment helps inside a rectangle and harms outside it.",
            covariates=_UNIFORM,
            mean=_threshold,
        ),
        Scenario(
            name="categories",
            description="Mixed covariates; the effect depends on site and stage.",
            covariates=covariates.clinical,
            mean=_categories,
        ),
        Scenario(
            name="heavy_tails",
            description="The noise is Student's t with 2.5 degrees of freedom.",
            covariates=_NORMAL[6],
            mean=_heavy_tails,
            outcome=_student_noise,
        ),
        Scenario(
            name="dense",
            description="Fifteen correlated covariates, each modifying the effect a little.",
            covariates=partial(covariates.normal, columns=15, neighbours=0.2),
            mean=_dense,
        ),
        Scenario(
            name="smooth",
            description="The blip is a sine wave plus a parabola.",
            covariates=_UNIFORM,
            mean=_smooth,
        ),
        Scenario(
            name="nonlinear_baseline",
            description="A simple blip under a strong nonlinear main effect and confounding.",
            covariates=_UNIFORM,
            mean=_nonlinear_baseline,
            propensity=_nonlinear_propensity,
        ),
        Scenario(
            name="unequal_arms",
            description="A binary outcome, with one person in five treated.",
            covariates=_NORMAL[8],
            mean=_unequal_arms,
            propensity=(0.8, 0.2),
            outcome="binary",
        ),
        Scenario(
            name="rare_outcome",
            description="About 6% have the adverse event (y = 0).",
            covariates=_NORMAL[6],
            mean=_rare_outcome,
            outcome="binary",
        ),
        Scenario(
            name="subgroup",
            description="Mixed covariates; only younger people with a high marker benefit.",
            covariates=covariates.clinical,
            mean=_subgroup,
            outcome="binary",
        ),
        Scenario(
            name="interaction",
            description="The blip is the product of two covariates among ten.",
            covariates=_NORMAL[10],
            mean=_interaction,
        ),
        Scenario(
            name="skewed",
            description="A lognormal outcome, whose spread grows with its mean.",
            covariates=_NORMAL[8],
            mean=_skewed,
            outcome=_lognormal_noise,
        ),
        Scenario(
            name="three_arms",
            description="Three equal arms, each the best for some.",
            covariates=_NORMAL[6],
            mean=_three_arms,
        ),
        # The set-ups of Nie and Wager (Biometrika 2021).
        Scenario(
            name="nie_wager_a",
            description="Nie and Wager's A: hard nuisances, and an easy effect.",
            covariates=partial(covariates.uniform, columns=12),
            mean=_nie_wager_a,
            propensity=_nonlinear_propensity,
        ),
        Scenario(
            name="nie_wager_b",
            description="Nie and Wager's B: a randomized trial.",
            covariates=_NORMAL[12],
            mean=_nie_wager_b,
        ),
        Scenario(
            name="nie_wager_c",
            description="Nie and Wager's C: strong confounding, and a constant effect.",
            covariates=_NORMAL[12],
            mean=_nie_wager_c,
            propensity=_propensity_c,
        ),
        Scenario(
            name="nie_wager_d",
            description="Nie and Wager's D: the arms' outcomes are unrelated.",
            covariates=_NORMAL[12],
            mean=_nie_wager_d,
            propensity=_propensity_d,
        ),
    ]
}

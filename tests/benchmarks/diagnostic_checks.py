"""How often the balance check warns, and the intervals by group miss, in simulated studies.

    python tests/benchmarks/diagnostic_checks.py --repetitions 300

The propensity library is linear, which is right in every design but the last. Each cell is a
percentage. A right propensity should be warned of in about 1, and an interval should miss in 5.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from odtr_core import ODTRWarning, diagnose, evaluate
from odtr_core.inference.diagnostics.baseline_risk import BaselineRisk

DESIGNS = {
    "small_trial": {"n": 150, "strength": 0.0},
    "confounded": {},
    "poor_overlap": {"strength": 1.0},
    "skewed_and_wide": {"columns": 25, "skewed": True},
    "three_arms": {"arms": 3},
    "untidy": {"untidy": True},
    "rare_event": {"n": 1500, "binary": True},
    "misspecified": {"curved": True},
}


def run(
    random,
    n=600,
    columns=6,
    arms=2,
    strength=0.4,
    *,
    skewed=False,
    untidy=False,
    binary=False,
    curved=False,
):
    """`untidy` has 100 clusters that get one arm each, weights, and a fifth of outcomes lost.

    `curved` is Nie and Wager's set-up A. Also gives the true propensity and outcomes.
    """
    W, extra = random.normal(size=(n, columns)), {}
    lot, noise = random.random(n), random.normal(size=n)
    if skewed:
        W[:, 4:15], W[:, 15:] = np.exp(W[:, 4:15]), W[:, 15:] > 1.8
    if untidy:
        clusters = np.arange(n) % 100
        W[:, :3], lot = W[clusters, :3], lot[clusters]
        noise += 0.5 * random.normal(size=100)[clusters]
        extra = {"clusters": clusters, "sample_weight": random.uniform(0.5, 2, n)}
    score = strength * (W[:, 0] + W[:, 1] - 0.5 * W[:, 2])
    g = softmax(np.outer(score, [0, 1, -0.5][:arms]), axis=1)
    level = W[:, 0] + 0.5 * W[:, 1] + W[:, 3]
    q = level[:, None] + np.outer(0.5 + 0.4 * W[:, 0], np.arange(arms))
    if binary:
        q = expit(0.5 * level - 2.2)[:, None] * [1, 0.7]
    if curved:
        W = random.random((n, columns))
        wave = np.sin(np.pi * W[:, 0] * W[:, 1])
        g = np.column_stack([1 - wave.clip(0.1, 0.9), wave.clip(0.1, 0.9)])
        level = wave + 2 * (W[:, 2] - 0.5) ** 2 + W[:, 3] + 0.5 * W[:, 4]
        q = level[:, None] + np.outer(W[:, 0] + W[:, 1], [-0.25, 0.25])
    arm = (lot[:, None] > g.cumsum(axis=1)[:, :-1]).sum(axis=1)
    own = q[np.arange(n), arm]
    y = 1.0 * (random.random(n) < own) if binary else own + noise
    if untidy:
        y[random.random(n) < 0.2 + 0.1 * np.tanh(W[:, 1])] = np.nan
    result = evaluate(
        arm * 0,
        W,
        y,
        treatment=arm,
        estimator="aipw",
        propensity=["mean", "elastic_net"],
        outcome_library=[{"name": "ridge", "arms": "interact"}],
        missingness_library=["ridge"],
        folds=4,
        **extra,
    )
    return diagnose(result, subgroups=["x5>0.5"]), g, q


def findings(found, g, q):
    """Each truth is the mean over the study's own rows. x5 changes no effect."""
    weights, effects = found.comparison.study.weights, q[:, 1] - q[:, 0]

    def misses(row, tilt):
        truth = np.average(effects, weights=weights * tilt)
        return np.nan if np.isnan(row["se"]) else not row["lower"] <= truth <= row["upper"]

    group, quarters = BaselineRisk(found.comparison).group, found.risk_groups.loc[1]
    by_population = found.population_effects.loc[1]
    tilts = {"all": 1, "overlap": 1 / (1 / g[:, 0] + 1 / g[:, 1]), "treated": g[:, 1]}
    ratios = quarters.dropna(subset="ratio")
    p = found.prespecified_subgroups["p_interaction"].iloc[0]
    return {
        "warned": any("does not balance" in each for each in found.evaluation.warnings),
        **{who: misses(by_population.loc[who], tilt) for who, tilt in tilts.items()},
        "quarter": pd.Series([misses(r, group == k - 1) for k, r in quarters.iterrows()]).mean(),
        "ratio": ((ratios["ratio_lower"] > 0.7) | (ratios["ratio_upper"] < 0.7)).mean(),
        "interaction": np.nan if np.isnan(p) else p < 0.05,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--repetitions", type=int, default=300)
    settings = parser.parse_args()
    warnings.simplefilter("ignore", ODTRWarning)
    for name in settings.designs:
        seeds = ([list(DESIGNS).index(name), seed] for seed in range(settings.repetitions))
        rows = [findings(*run(np.random.default_rng(seed), **DESIGNS[name])) for seed in seeds]
        rates = 100 * pd.DataFrame(rows, dtype=float).mean().dropna()
        print(name, *(f"{key} {rate:.1f}" for key, rate in rates.items()), sep="; ", flush=True)
    print(f"Per cent of {settings.repetitions} repetitions; {time.process_time():.0f} CPU seconds.")


if __name__ == "__main__":
    main()

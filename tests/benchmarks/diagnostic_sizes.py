"""How often the diagnostics find heterogeneity in simulated studies, most of which have none.

    python tests/benchmarks/diagnostic_sizes.py --repetitions 400

Each cell is how often a test rejects at 5%, or a 95% interval misses. Without heterogeneity it
should be at most about 5.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

from odtr_core import ODTRSuperLearner, ODTRWarning, diagnose, evaluate

# Each design's effects of the arms, and what else sets it apart.
DESIGNS = {
    "no_effect": {"effects": [0, 0]},
    "constant": {"effects": [0, 0.5]},
    "constant_10_folds": {"effects": [0, 0.5], "folds": 10},
    "constant_binary": {"effects": [0, 0.15], "binary": True},
    "constant_confounded": {"effects": [0, 0.5], "confounded": True},
    "constant_untidy": {"effects": [0, 0.5], "untidy": True},
    "constant_three_arms": {"effects": [0, 0.5, 0.4]},
    "varying": {"effects": [0, 0], "slope": 0.4},
}


def run(
    random,
    n,
    settings,
    *,
    effects,
    slope=0.0,
    folds=5,
    binary=False,
    confounded=False,
    untidy=False,
):
    """`untidy` has 100 randomised clusters, sampling weights, and a fifth of outcomes lost."""
    X = pd.DataFrame(random.normal(size=(n, 4)), columns=["W1", "W2", "W3", "W4"])
    arm, noise, extra = random.integers(len(effects), size=n), random.normal(size=n), {}
    if confounded:
        arm = (random.random(n) < 0.5 + 0.25 * np.tanh(X["W2"].to_numpy())).astype(int)
    if untidy:
        clusters = np.arange(n) % 100
        arm, noise = clusters % 2, noise + 0.5 * random.normal(size=100)[clusters]
        X["W3"] = random.normal(size=100)[clusters]
        extra = {"clusters": clusters, "sample_weight": random.uniform(0.5, 2, n)}
    effect = np.array(effects)[arm] + slope * X["W1"] * arm
    y = 0.5 * X["W2"] + effect + noise
    if binary:
        y = 1 * (random.random(n) < 0.3 + 0.15 * np.tanh(X["W2"]) + effect)
    if untidy:
        y = y.mask(random.random(n) < 0.2 + 0.1 * np.tanh(X["W2"]))
    model = ODTRSuperLearner(
        settings.library.split(","),
        outcome_library=[{"name": "ridge", "arms": "interact"}],
        propensity=["ridge"] if confounded else "randomized",
        missingness_library=["ridge"],
        folds=folds,
        maximize=True,
    )
    return diagnose(evaluate(model, X, y, treatment=arm, interval=settings.interval, **extra))


def findings(found, effects, slope=0.0, **_):
    def misses(row, truth):
        return not row["lower"] - 1e-12 <= truth <= row["upper"] + 1e-12

    p = found.heterogeneity.loc[1, "p_value"]
    row = {"verdict": found.heterogeneous, **(p.drop("calibration_mean") < 0.05)}
    if not slope:
        row["quantile"] = misses(found.quantile_effects.loc[(1, 4)], effects[1])
        row["toc"] = misses(found.toc.loc[(1, 0.2)], 0)
        interaction = found.subgroups.loc[(1, "W3"), "p_interaction"].iloc[0]
        row["interaction"] = np.nan if np.isnan(interaction) else float(interaction < 0.05)
    if not slope and not any(effects):
        budget = found.budget_curve.loc[0.3].filter(like="difference_")
        row["budget"] = misses(budget.rename(lambda name: name.split("_")[1]), 0)
        row["tree_value"] = misses(found.simple_tree.value, 0)
        row["tree_contrast"] = misses(found.simple_tree.contrast, 0)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--n", type=int, default=600)
    parser.add_argument("--repetitions", type=int, default=400)
    parser.add_argument("--library", default="mean,glm")
    parser.add_argument("--interval", default="corrected", choices=["corrected", "plain"])
    settings = parser.parse_args()
    warnings.simplefilter("ignore", ODTRWarning)
    rates = {}
    for name in settings.designs:
        design, seeds = DESIGNS[name], range(settings.repetitions)
        generators = (np.random.default_rng([list(DESIGNS).index(name), seed]) for seed in seeds)
        rows = [
            findings(run(each, settings.n, settings, **design), **design) for each in generators
        ]
        rates[name] = 100 * pd.DataFrame(rows).mean()
    table = pd.DataFrame(rates.values(), index=list(rates))
    print(table.to_string(float_format="{:.1f}".format, na_rep=""))
    print(f"Per cent of {settings.repetitions} repetitions; {time.process_time():.0f} CPU seconds.")


if __name__ == "__main__":
    main()

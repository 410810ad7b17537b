"""Regret of the presets and of EconML's learners, on the same simulated draws.

    python tests/benchmarks/regret.py regret.csv --methods default fast --repetitions 10
    python tests/benchmarks/regret.py regret.csv --methods causal_forest dr_learner policy_forest
    python tests/benchmarks/regret.py regret.csv

Each fit adds a line to the file, and fits that it already holds are not made again. Every run ends
by printing the tables. EconML's learners need `pip install econml`. Where a scenario is a
randomized trial, every method is told so.
"""

import argparse
import itertools
import time
import warnings
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from threadpoolctl import threadpool_limits

import odtr_core
from odtr_core.simulation.scenarios import SCENARIOS

FRESH_ROWS = 4000
KEY = ["method", "scenario", "n", "repetition"]
COLUMNS = [*KEY, "training", "fresh", "seconds"]


def fit_preset(preset, draw, randomized, seed):
    propensity = "randomized" if randomized else "auto"
    model = odtr_core.ODTRSuperLearner(
        preset, propensity=propensity, random_state=seed, maximize=True
    )
    return model.fit(draw.X, draw.y, treatment=draw.treatment).predict


def encoded(X):
    return pd.get_dummies(X).to_numpy(float)


def nuisances(randomized, seed):
    settings = {"n_estimators": 60, "random_state": seed}
    outcome = RandomForestRegressor(min_samples_leaf=5, max_features=0.5, **settings)
    if randomized:
        return outcome, DummyClassifier()
    return outcome, RandomForestClassifier(min_samples_leaf=20, **settings)


def best_arm(model, draw):
    def predict(X):
        blips = model.const_marginal_effect(encoded(X)).reshape(len(X), -1)
        return np.column_stack([np.zeros(len(X)), blips]).argmax(axis=1)

    model.fit(draw.y, draw.treatment, X=encoded(draw.X))
    return predict


def fit_causal_forest(draw, randomized, seed):
    from econml.dml import CausalForestDML

    outcome, propensity = nuisances(randomized, seed)
    model = CausalForestDML(
        model_y=outcome,
        model_t=propensity,
        discrete_treatment=True,
        n_estimators=500,
        min_samples_leaf=10,
        cv=4,
        n_jobs=1,
        random_state=seed,
    )
    return best_arm(model, draw)


def fit_dr_learner(draw, randomized, seed):
    from econml.dr import DRLearner
    from sklearn.linear_model import LassoCV

    outcome, propensity = nuisances(randomized, seed)
    model = DRLearner(
        model_regression=outcome,
        model_propensity=propensity,
        model_final=LassoCV(),
        min_propensity=0.05,
        cv=4,
        random_state=seed,
    )
    return best_arm(model, draw)


def fit_policy_forest(draw, randomized, seed):
    from econml.policy import DRPolicyForest

    outcome, propensity = nuisances(randomized, seed)
    model = DRPolicyForest(
        model_regression=outcome,
        model_propensity=propensity,
        min_propensity=0.05,
        n_estimators=200,
        min_samples_leaf=10,
        cv=4,
        n_jobs=1,
        random_state=seed,
    )
    model.fit(draw.y, draw.treatment, X=encoded(draw.X))
    return lambda X: model.predict(encoded(X))


PRESETS = {name: partial(fit_preset, name) for name in ("default", "fast")}
PEERS = {
    "causal_forest": fit_causal_forest,
    "dr_learner": fit_dr_learner,
    "policy_forest": fit_policy_forest,
}
METHODS = PRESETS | PEERS


def measure(method, name, n, repetition):
    """Regret on the training covariates and on fresh ones, and the processor time of the fit."""
    scenario = SCENARIOS[name]
    rng = np.random.default_rng([zlib.crc32(name.encode()), n, repetition])
    draw, fresh = scenario.draw(n, rng), scenario.draw(FRESH_ROWS, rng)
    start = time.process_time()
    predict = METHODS[method](draw, not callable(scenario.propensity), repetition)
    seconds = time.process_time() - start
    return draw.regret(predict(draw.X)), fresh.regret(predict(fresh.X)), seconds


def run(path, methods, scenarios, sizes, repetitions):
    if not path.exists():
        path.write_text(",".join(COLUMNS) + "\n")
    done = set(pd.read_csv(path)[KEY].itertuples(index=False, name=None))
    for repetition, name, n, method in itertools.product(
        range(repetitions), scenarios, sizes, methods
    ):
        if (key := (method, name, n, repetition)) not in done:
            line = ",".join(map(str, (*key, *measure(*key))))
            with path.open("a") as file:
                print(line, file=file)


def print_table(header, rows):
    print()
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|")
    print()


def with_error(mean, error):
    return f"{mean:.4f} ({error:.4f})"


def print_presets(results):
    print("Mean regret (Monte Carlo error), over every repetition")
    rows = []
    for key, cell in results[results.method.isin(PRESETS)].groupby(KEY[:3]):
        regrets = [with_error(cell[on].mean(), cell[on].sem()) for on in ("training", "fresh")]
        rows.append([*key, len(cell), *regrets, f"{cell.seconds.median():.2f}"])
    print_table(["Preset", "Scenario", "n", "Repetitions", "Training", "Fresh", "Seconds"], rows)


def print_comparison(results, n, on):
    """Only draws that every method has met are compared."""
    regrets = results[results.n == n].pivot(index=KEY[1::2], columns="method", values=on).dropna()
    peers = [method for method in PEERS if method in regrets]
    if regrets.empty or not peers:
        return
    methods = [method for method in METHODS if method in regrets]
    cells = regrets[methods].groupby("scenario")
    means, errors, counts = cells.mean(), cells.sem(), cells.size()
    rows = [
        [name, counts[name], *map(with_error, means.loc[name], errors.loc[name])]
        for name in SCENARIOS
        if name in means.index
    ]
    rows.append(["total", "", *map(with_error, means.sum(), np.sqrt((errors**2).sum()))])
    ratios = means.sum() / means[peers].min(axis=1).sum()
    rows.append(["total / best peer in each", "", *(f"{ratio:.2f}" for ratio in ratios)])
    print(f"Mean regret (Monte Carlo error) on {on} covariates, n = {n:,}")
    print_table(["Scenario", "Repetitions", *methods], rows)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("results", type=Path)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=[])
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--sizes", nargs="+", type=int, default=[1000])
    parser.add_argument("--repetitions", type=int, default=10)
    given = parser.parse_args()
    warnings.simplefilter("ignore", odtr_core.ODTRWarning)
    with threadpool_limits(1):
        run(given.results, given.methods, given.scenarios, given.sizes, given.repetitions)
    results = pd.read_csv(given.results)
    results = results[results.scenario.isin(given.scenarios)]
    print_presets(results)
    for n, on in itertools.product(given.sizes, ("fresh", "training")):
        print_comparison(results, n, on)


if __name__ == "__main__":
    main()

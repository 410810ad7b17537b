"""The blip's error and its interval on other people's benchmarks, beside the peers that win them.

    python tests/benchmarks/external.py external.csv --methods default --ihdp DIR --realcause DIR
    python tests/benchmarks/external.py external.csv --methods bart bcf causal_forest two_forests
    python tests/benchmarks/external.py external.csv

Each fit adds a line to the file, and fits that it already holds are not made again. Every run ends
by printing the tables. ACIC needs `pip install causallib`, BART and BCF `stochtree`, and the causal
forest `econml`. IHDP and RealCause are run if their folders are named; see `external_cases.py`.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from external_cases import FAMILIES, cases_of
from regret import encoded, nuisances, print_table
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import cross_val_predict
from threadpoolctl import threadpool_limits

import odtr_core

KEY = ["family", "name", "replication", "method"]
MEASURES = ["error", "coverage", "interval_score", "seconds"]
CHAIN = {"num_gfr": 0, "num_burnin": 1000, "num_mcmc": 500}
LAST_FOR_CHOOSING = 5


def preset(name, case, seed):
    model = odtr_core.ODTRSuperLearner(name, random_state=seed, n_jobs=1, maximize=True)
    model.fit(case.X, case.y, treatment=case.treatment)
    return model.predict_blip(case.new), *model.predict_blip_interval(case.new)


def with_propensity(case, seed):
    """The covariates and the fitted propensity, of the study and then of the new people."""
    X, new, forest = encoded(case.X), encoded(case.new), nuisances(False, seed)[1]
    held_out = cross_val_predict(forest, X, case.treatment, method="predict_proba")[:, 1]
    return X, held_out, new, forest.fit(X, case.treatment).predict_proba(new)[:, 1]


def from_draws(draws):
    return draws.mean(axis=1), *np.quantile(draws, [0.025, 0.975], axis=1)


def bart(case, seed):
    from stochtree import BARTModel

    X, propensity, new, new_propensity = with_propensity(case, seed)
    model, settings = BARTModel(), {"random_seed": seed, "num_threads": 1}
    columns = np.column_stack([X, propensity, case.treatment])
    model.sample(columns, case.y, general_params=settings, **CHAIN)
    control, treated = (
        model.predict(np.column_stack([new, new_propensity, np.full(len(new), arm)]), terms="y_hat")
        for arm in (0, 1)
    )
    return from_draws(treated - control)


def bcf(case, seed):
    from stochtree import BCFModel

    X, propensity, new, new_propensity = with_propensity(case, seed)
    model, settings = BCFModel(), {"random_seed": seed, "num_threads": 1}
    model.sample(X, 1.0 * case.treatment, case.y, propensity, general_params=settings, **CHAIN)
    return from_draws(model.predict(new, np.ones(len(new)), new_propensity, terms="cate"))


def causal_forest(case, seed):
    from econml.dml import CausalForestDML

    outcome, propensity = nuisances(False, seed)
    model = CausalForestDML(
        model_y=outcome,
        model_t=propensity,
        discrete_treatment=True,
        n_estimators=1000,
        cv=4,
        n_jobs=1,
        random_state=seed,
    ).fit(case.y, case.treatment, X=encoded(case.X))
    return model.effect(encoded(case.new)), *model.effect_interval(encoded(case.new))


def two_forests(case, seed):
    """A random forest for each arm. It gives no interval."""
    forest = partial(RandomForestRegressor, 200, min_samples_leaf=5, random_state=seed)
    control, treated = (
        forest().fit(encoded(case.X)[rows], case.y[rows]).predict(encoded(case.new))
        for rows in (case.treatment == 0, case.treatment == 1)
    )
    return treated - control, np.nan, np.nan


PRESETS = {name: partial(preset, name) for name in ("default", "fast")}
PEERS = {peer.__name__: peer for peer in (bart, bcf, causal_forest, two_forests)}
METHODS = PRESETS | PEERS


def measure(method, case, seed):
    start = time.process_time()
    blip, lower, upper = METHODS[method](case, seed)
    seconds, truth = time.process_time() - start, case.effect
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    covered = np.mean(np.where(np.isnan(miss), np.nan, miss == 0))
    error = np.sqrt(np.mean((blip - truth) ** 2))
    return error, 100 * covered, np.mean(upper - lower + 40 * miss), seconds


def run(options):
    path = options.results
    if not path.exists():
        path.write_text(",".join(KEY + MEASURES) + "\n")
    done = set(pd.read_csv(path)[KEY].itertuples(index=False, name=None))
    for family in options.families:
        folder = getattr(options, family, None)
        if folder is None and family in ("ihdp", "realcause"):
            continue
        for name, replication in cases_of(family, folder):
            if options.replications and replication not in options.replications:
                continue
            for method in options.methods:
                if (key := (family, name, replication, method)) not in done:
                    found = measure(
                        method, FAMILIES[family](name, replication, folder), replication
                    )
                    with path.open("a") as file:
                        print(*key, *found, sep=",", file=file)


def by_case(results, measure):
    """Cases by methods. Only cases that every method has met are compared."""
    complete = results.groupby(KEY[:3]).method.transform("size") == results.method.nunique()
    table = results[complete].pivot(index=KEY[:3], columns="method", values=measure)
    return table[[method for method in METHODS if method in table]]


def print_families(title, results):
    errors = by_case(results, "error")
    if errors.empty:
        return
    error, coverage, score = (by_case(results, m).groupby("family").mean() for m in MEASURES[:3])
    rows = []
    for family, cases in errors.groupby("family").size().items():
        cells = zip(error.loc[family], coverage.loc[family], score.loc[family], strict=True)
        shown = (f"{e:.2f}" + ("" if np.isnan(c) else f" ({c:.0f}%, {s:.1f})") for e, c, s in cells)
        rows.append([family, cases, *shown])
    best = errors[[peer for peer in PEERS if peer in errors]].min(axis=1)
    ratios = np.exp(np.log(errors.div(best, axis=0)).mean())
    rows.append(["Over the best peer's, case by case", len(errors), *ratios.map("{:.2f}".format)])
    print(f"{title}: root mean squared error (coverage, interval score)")
    print_table(["Family", "Cases", *errors], rows)


def print_realcause(results):
    if not (errors := by_case(results, "error")).empty:
        print("RealCause: root mean squared error")
        rows = [[*case[1:], *each.map("{:,.0f}".format)] for case, each in errors.iterrows()]
        print_table(["Study", "Draw", *errors], rows)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("results", type=Path)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=[])
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--replications", nargs="+", type=int, help="default: all")
    for family in ("acic", "ihdp", "realcause"):
        parser.add_argument(f"--{family}", type=Path, metavar="DIR", help="the folder of its files")
    options = parser.parse_args()
    warnings.simplefilter("ignore", odtr_core.ODTRWarning)
    with threadpool_limits(1):
        run(options)
    results = pd.read_csv(options.results)
    noisy, chosen_on = results.family == "realcause", results.replication <= LAST_FOR_CHOOSING
    print_families("Replications 6 to 10", results[~noisy & ~chosen_on])
    print_families("Replications 1 to 5, used for choosing", results[~noisy & chosen_on])
    print_realcause(results[noisy])


if __name__ == "__main__":
    main()

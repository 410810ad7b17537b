"""Time and memory of a `default` fit on long and on wide simulated data. Run it on an idle machine.

    python tests/benchmarks/scale.py
    python tests/benchmarks/scale.py wide --econml-python other/venv/bin/python

Each fit has a process of its own. Memory is the peak over it and its workers together, the table
included, and counts once what they share.
"""

import argparse
import contextlib
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
import psutil
from unit import add_unit_options, announced_unit, print_row

from odtr_core import ODTRSuperLearner, ODTRWarning, Survival

PARTS = ["long", "growth", "wide", "censored"]


def simulated(rows, columns):
    """Confounded, with an effect that bends in one covariate and steps in another."""
    random = np.random.default_rng(0)
    X = random.normal(size=(rows, columns))
    treatment = (random.random(rows) < 1 / (1 + np.exp(-0.5 * X[:, 0]))).astype(int)
    blip = np.sin(X[:, 1]) + 0.5 * np.sign(X[:, 2])
    y = X[:, 0] + X[:, 3] * X[:, 4] + treatment * blip + random.normal(size=rows)
    return pd.DataFrame(X, copy=False).add_prefix("w"), y, treatment


def fit_here(rows, columns, options):
    warnings.simplefilter("ignore", ODTRWarning)
    X, y, treatment = simulated(200, 5)
    ODTRSuperLearner(options.library, folds=3, maximize=True).fit(
        X, y, treatment=treatment
    )  # To compile.
    X, y, treatment = simulated(rows, columns)
    model = ODTRSuperLearner(options.library, n_jobs=options.jobs, repeats=1, maximize=True)
    if options.censored:
        event, censoring = np.exp(y / 2), np.random.default_rng(1).uniform(0, 5, rows)
        y, model.horizon = Survival(np.minimum(event, censoring), event <= censoring), 2
    start = time.perf_counter()
    model.fit(X, y, treatment=treatment)
    print(time.perf_counter() - start)


def gigabytes_held(process):
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            memory = member.memory_full_info()
            total += getattr(memory, "pss", memory.rss)  # Only Linux apportions shared pages.
    return total / 1e9


def measured(rows, columns, options):
    """Seconds, and the most gigabytes seen, looking five times a second."""
    settings = ["--library", options.library, "--jobs", str(options.jobs)]
    settings += ["--censored"] * options.censored
    command = [sys.executable, __file__, "--only", str(rows), str(columns), *settings]
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:
        peak = 0.0
        while process.poll() is None:
            peak = max(peak, gigabytes_held(process))
            time.sleep(0.2)
        if process.returncode:
            sys.exit(f"The fit of {rows:,} rows by {columns} covariates failed.")
        return float(process.stdout.readline()), peak


def shown(rows, columns, options, unit, limits=None):
    seconds, memory = measured(rows, columns, options)
    print_row(
        f"`{options.library}`, {rows:,} rows by {columns}, `n_jobs={options.jobs}`"
        + ", a censored time" * options.censored,
        f"{seconds:.1f} s, {memory:.2f} GB",
        seconds / unit,
        "{} s, {} GB".format(*limits) if limits else "",
        seconds <= limits[0] and memory <= limits[1] if limits else None,
    )
    return np.array([seconds, memory])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="long, growth, wide, censored (default: all)")
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the long table")
    parser.add_argument("--columns", type=int, default=500, help="of the wide table")
    parser.add_argument("--library", default="default")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", type=int, nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--censored", action="store_true", help=argparse.SUPPRESS)
    add_unit_options(parser)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    if options.only:
        fit_here(*options.only, options)
        return
    unit, parts = announced_unit(options), options.parts or PARTS
    if "long" in parts:
        shown(options.rows, 20, options, unit, limits=(round(30 * unit), 3))
    if "growth" in parts:
        alone = argparse.Namespace(**vars(options) | {"jobs": 1})
        tenth, whole = (shown(rows, 20, alone, unit) for rows in (options.rows // 10, options.rows))
        grown = "time {:.1f}-fold, memory {:.1f}-fold".format(*whole / tenth)
        print_row("Ten times the rows", grown, None, "11-fold", (whole / tenth).max() <= 11)
    if "wide" in parts:
        shown(1000, options.columns, options, unit)
    if "censored" in parts:
        options.censored = True
        shown(options.rows // 10, 20, options, unit, limits=(600, 4))


if __name__ == "__main__":
    main()

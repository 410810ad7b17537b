"""Whether more rows keep helping: the blip's error at each size, on simulated data.

    python tests/benchmarks/more_rows.py more-rows.csv

Each fit adds a line to the file, and fits that it already holds are not made again. An error that
fell as one over the root of the rows would, from 10,000 to 160,000, fall to 0.25 of itself.
"""

import argparse
import itertools
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from regret import print_table

from odtr_core import ODTRSuperLearner, ODTRWarning
from odtr_core.simulation.scenarios import SCENARIOS

KEY = ["scenario", "library", "n", "repetition"]
USUAL = ["complex", "confounded", "threshold", "subgroup", "interaction", "nonlinear_baseline"]


def blip_error(name, library, n, repetition):
    scenario = SCENARIOS[name]
    rng = np.random.default_rng([zlib.crc32(name.encode()), n, repetition])
    draw, fresh = scenario.draw(n, rng), scenario.draw(10_000, rng)
    propensity = "auto" if callable(scenario.propensity) else "randomized"
    model = ODTRSuperLearner(
        library, propensity=propensity, random_state=repetition, n_jobs=1, maximize=True
    )
    blips = model.fit(draw.X, draw.y, treatment=draw.treatment).predict_blip(fresh.X)
    truth = fresh.mean[:, 1:] - fresh.mean[:, :1]
    return np.sqrt(np.mean((blips.reshape(truth.shape) - truth) ** 2))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("results", type=Path)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=USUAL)
    parser.add_argument("--libraries", nargs="+", default=["default", "fast"])
    parser.add_argument("--sizes", nargs="+", type=int, default=[10_000, 160_000])
    parser.add_argument("--repetitions", type=int, default=2)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ODTRWarning)
    if not given.results.exists():
        given.results.write_text(",".join([*KEY, "error"]) + "\n")
    done = set(pd.read_csv(given.results)[KEY].itertuples(index=False, name=None))
    for repetition, *cell in itertools.product(
        range(given.repetitions), given.scenarios, given.libraries, given.sizes
    ):
        if (key := (*cell, repetition)) not in done:
            error = blip_error(*key)
            with given.results.open("a") as file:
                print(*key, error, sep=",", file=file)

    errors = pd.read_csv(given.results).pivot_table("error", KEY[:2], "n")
    errors["last / first"] = errors.iloc[:, -1] / errors.iloc[:, 0]
    overall = np.exp(np.log(errors).groupby("library").mean())
    rows = [*errors.iterrows(), *((("geometric mean", k), row) for k, row in overall.iterrows())]
    print_table([*KEY[:2], *errors], [[*key, *row.map("{:.3f}".format)] for key, row in rows])


if __name__ == "__main__":
    main()
